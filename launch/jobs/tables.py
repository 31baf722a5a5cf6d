"""This module builds a result's Arrow tables from the results of its realizations."""

from collections.abc import Mapping, Sequence
from typing import Any

import pyarrow as pa

from ...engine.results import RealizationResult
from ..store.result import stack, with_one_type


def tables_of(
    points: Sequence[tuple[Mapping[str, Any], Sequence[RealizationResult]]],
) -> dict[str, pa.Table]:
    """Returns the tables `realizations`, `pairs`, `over_time` and `cells`, by name.

    Each point is given as its labels, which become the first columns of its rows, and the results
    of its realizations.
    """
    typed_labels = with_one_type([labels for labels, _ in points])
    points = [(labels, results) for labels, (_, results) in zip(typed_labels, points, strict=True)]

    def per_realization(name: str) -> pa.Table:
        return stack(
            (
                {
                    **labels,
                    "realization": result.row["realization"],
                    "verdict": result.row["verdict"],
                },
                getattr(result, name),
            )
            for labels, results in points
            for result in results
        )

    rows = stack(
        (labels, {name: [result.row[name] for result in results] for name in results[-1].row})
        for labels, results in points
    )
    # A figure that no row has, such as the optimum of a hopeless demand, is still a number.
    typed = [(f.name, pa.float64() if pa.types.is_null(f.type) else f.type) for f in rows.schema]
    return {
        "realizations": rows.cast(pa.schema(typed)),
        "pairs": per_realization("pairs"),
        "over_time": per_realization("over_time"),
        "cells": per_realization("cells"),
    }
