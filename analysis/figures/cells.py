"""This module draws the map of a network of many cells, coloured by each cell's results."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import PolyCollection
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from scipy.spatial import KDTree, Voronoi

from ...jit.arrays import Array, Floats
from ..statistics.summary import has_no_demand
from .case import Case
from .style import GREY, INK, VERDICT_LABELS, literal, panels, title
from .ticks import plain_ticks

_MAX_NAMED = 40  # Cells are labelled with their ids only if there are at most so many.


def borders_m(sites_m: Floats) -> list[Floats]:
    """Returns each site's Voronoi cell as a polygon (corners, 2), from the sites (cells, 2).

    Coordinates are in metres. Dummy sites around the network cut the outer cells short.
    """
    spacing_m = np.median(KDTree(sites_m).query(sites_m, 2)[0][:, 1])
    turns = np.arange(6) * np.pi / 3
    ring_m = spacing_m * np.column_stack([np.cos(turns), np.sin(turns)])
    dummies_m = (sites_m[:, None] + ring_m).reshape(-1, 2)
    dummies_m = dummies_m[KDTree(sites_m).query(dummies_m)[0] > 0.95 * spacing_m]
    far_m = sites_m.mean(axis=0) + ring_m * (3 + 3 * np.ptp(sites_m) / spacing_m)
    found = Voronoi(np.vstack([sites_m, np.unique(dummies_m.round(3), axis=0), far_m]))
    return [found.vertices[found.regions[n]] for n in found.point_region[: len(sites_m)]]


def _mapped_quantities(case: Case) -> dict[str, tuple[Array, str]]:
    """Returns the two quantities to map, by label: each cell's value, and a colour map's name."""
    cells = case.cells
    power = cells["power_mw"] + cells["signalling_power_mw"], "Blues"
    if has_no_demand(case.summary):
        return {"sum rate, Mbit/s": (cells["throughput_kbps"] / 1e3, "Greens"), "power, mW": power}
    judged = case.judged_by_cell
    short = 100 * (judged - cells["pairs_met"]) / np.maximum(judged, 1)
    return {"pairs short of their demand, %": (short, "Oranges"), "power, mW": power}


def _draw_cells(axes: Axes, borders: Sequence[Floats], colours: Array) -> None:
    options: dict[str, Any] = {
        "edgecolors": GREY,
        "linewidths": 0.3 if len(borders) <= 2000 else 0.0,
    }
    options["rasterized"] = len(borders) > 200
    axes.add_collection(PolyCollection(borders, facecolors=colours, **options))


def _name_cells(axes: Axes, names: Array, sites_m: Floats) -> None:
    box = {"color": "white", "alpha": 0.6, "pad": 0.8}
    for name, (x, y) in zip(names, sites_m, strict=True):
        axes.text(x, y, literal(name[:8]), ha="center", va="center", size=7, color=INK, bbox=box)


def network_map(cases: Sequence[Case]) -> Figure:
    """Draws maps of the cells, with a column for each mode.

    The upper row shows the share of pairs that fell short, or the sum rate of saturated pairs. The
    lower row shows the power of data and signalling.
    """
    width_in = min(4.8, 10.5 / len(cases))
    figure, grid = panels(
        2, len(cases), (max(width_in, 2.4), max(0.8 * width_in, 2.2)), sharex=True, sharey=True
    )
    count, each = cases[0].summary["cells"], [_mapped_quantities(case) for case in cases]
    sites_m = np.column_stack([cases[0].cells["x_m"], cases[0].cells["y_m"]])[:count]
    borders = borders_m(sites_m)
    for row, (label, (_, colours)) in enumerate(each[0].items()):
        values = [figures[label][0][:count] for figures in each]
        own = grid[row * len(cases) :][: len(cases)]
        shade = ScalarMappable(
            Normalize(0, max(np.max(values), 10 if "%" in label else 0)), colours
        )
        for axes, case, value in zip(own, cases, values, strict=True):
            _draw_cells(axes, borders, shade.to_rgba(value))
            if count <= _MAX_NAMED:
                _name_cells(axes, case.cells["id"][:count], sites_m)
            axes.autoscale_view()
            axes.set(aspect="equal", xlabel="east, m" if row else "")
            axes.grid(False)
            for axis in (axes.xaxis, axes.yaxis):
                axis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
                plain_ticks(axis)
            if not row:
                title(axes, f"{case.mode}: {VERDICT_LABELS[case.first_verdict]}")
        own[0].set_ylabel("north, m")
        figure.colorbar(shade, ax=own, shrink=0.8, aspect=25, pad=0.02, label=label)
    return figure
