"""The tables of a result."""

from collections.abc import Mapping, Sequence
from typing import Any

import pyarrow as pa

from ...engine.results import RealizationResult
from ..store.result import stack


def tables_of(
    points: Sequence[tuple[Mapping[str, Any], Sequence[RealizationResult]]],
) -> dict[str, pa.Table]:
    """Each point has labels, which lead its rows, and the books of its realizations."""

    def per_realization(name: str) -> pa.Table:
        return stack(
            (
                {**labels, "realization": b.row["realization"], "verdict": b.row["verdict"]},
                getattr(b, name),
            )
            for labels, books in points
            for b in books
        )

    rows = stack(
        (labels, {name: [b.row[name] for b in books] for name in books[-1].row})
        for labels, books in points
    )
    # A figure that no row has, such as the optimum of a hopeless demand, is still a number.
    typed = [(f.name, pa.float64() if pa.types.is_null(f.type) else f.type) for f in rows.schema]
    return {
        "realizations": rows.cast(pa.schema(typed)),
        "pairs": per_realization("pairs"),
        "over_time": per_realization("over_time"),
        "cells": per_realization("cells"),
    }
