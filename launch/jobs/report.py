"""This module runs `d2demu report`, which turns a finished job's folder into one HTML page."""

import os
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any
from urllib.parse import quote

import pyarrow as pa
import pyarrow.compute as pc

from ...analysis.figures.case import Case
from ...analysis.figures.paper import NAMES as PAPER_PLOTS
from ...analysis.figures.style import render
from ...analysis.pages.page import Listing, Part, Picture, Report, Section, Table, to_html
from ...analysis.pages.results import emulation_report, paper_report, scaling_report
from ...analysis.statistics.metrics import Columns
from ...scenario.errors import InputError
from ...scenario.keys import FORMAT_VERSION, SECTIONS
from ...scenario.scenario import Scenario, first_bs_position_m, given_layout, has_mobility
from ...scenario.text import show_value
from ..store.envelope import refuse_newer
from ..store.files import write_bytes
from ..store.folder import SCENARIO, SUMMARY, check_inputs, read_manifest
from ..store.migrate import for_display
from ..store.result import Result, load
from .compare import point_file
from .drawn import REPLAY, check_page, refuse_foreign
from .scale import flat_row
from .summary import SCHEMA

_PLOT_FORMATS = ("png", "pdf")


def report(
    folder: Path, out: Path | None = None, points: Sequence[int] = (), figures: bool = False
) -> dict[str, Any]:
    """Writes a finished job's report, and returns what --json prints: the paths that it wrote.

    `points` are the points of a sweep to draw in detail, by default its first and last. With
    `figures`, each plot is also saved as PNG and PDF, in a folder beside the page.
    """
    manifest = read_manifest(folder)
    if manifest["job"] not in ("run", "compare", "scale", "paper"):
        raise InputError(f"{folder} holds a `d2demu {manifest['job']}`; upgrade d2demu to draw it")
    page = out or folder / "report.html"
    check_page(page, "report")
    check_inputs(folder, manifest)
    content = _content(folder, manifest, points)
    if manifest["job"] in ("run", "compare"):
        content.replay = quote(os.path.relpath(folder / REPLAY, page.parent), errors="replace")
    figures_folder = page.with_name(f"{page.stem}-figures")
    if figures and figures_folder.exists() and not figures_folder.is_dir():
        raise InputError(f"{figures_folder} is not a folder; move it, or give another --out")
    plots = {
        figures_folder / f"{plot.name}.{form}": plot.figure
        for plot in (content.plots if figures else ())
        for form in _PLOT_FORMATS
    }
    for path in plots:
        refuse_foreign(path, "report")
    write_bytes(page, to_html(content).encode())
    for path, figure in plots.items():
        write_bytes(path, render(figure, path.suffix[1:]))
    return {"schema": SCHEMA, "report": str(page), "figures": [str(path) for path in plots]}


def _content(folder: Path, manifest: dict[str, Any], points: Sequence[int]) -> Report:
    """Loads the job's result, and returns the content of the report for its kind of job."""
    result = for_display(load(folder))
    summary = result.summary
    refuse_newer(folder / SUMMARY, summary.get("schema"), SCHEMA)
    last = len(manifest["plan"]["varied"]) - 1 if manifest["job"] == "compare" else 0
    for point in points:
        if not 0 <= point <= last:
            fix = f"give 0 to {last}" if last else f"{folder} holds no sweep; leave it out"
            raise InputError(f"--point {point}: {fix}")
    try:
        if manifest["job"] == "scale":
            content = scaling_report(summary, [flat_row(row) for row in summary["rows"]])
        elif manifest["job"] == "paper":
            content = paper_report(summary, _pictures(folder))
        else:
            shown = [cases_at(result, point) for point in sorted(set(points or (0, last)))]
            content = emulation_report(summary, shown)
        content.sections.append(_provenance_section(folder, manifest, result))
    except KeyError as error:
        raise InputError(f"{folder} is damaged, as it lacks {error}; restore it") from None
    return content


def _pictures(folder: Path) -> list[Picture]:
    """Returns the plots that `d2demu paper` saved, except any that the user has moved away."""
    paths = (folder / f"{name}.png" for name in PAPER_PLOTS)
    return [Picture(path.stem, path.read_bytes()) for path in paths if path.is_file()]


def cases_at(result: Result, point: int) -> list[Case]:
    """Returns the data to plot for each mode, at one point of a stored run or comparison."""
    assert result.folder
    summary = result.summary
    scenario = (
        Scenario.read(result.folder / point_file(point)) if summary.get("vary") else result.scenario
    )
    return [
        Case(
            row,
            _columns(result.realizations, mode=row["mode"], point=point),
            _columns(result.pairs, mode=row["mode"], point=point, realization=0),
            _columns(result.over_time, mode=row["mode"], point=point, realization=0),
            [event.model_dump() for event in scenario.events],
            None
            if given_layout(scenario) or scenario.mobility.model == "highway"
            else scenario.cell.radius_m,
            row.get("res", scenario.feedback.res),
            (-first_bs_position_m(scenario)[0], -first_bs_position_m(scenario)[1]),
            has_mobility(scenario),
            scenario.cell.shape == "square",
            _columns(result.cells, mode=row["mode"], point=point, realization=0),
        )
        for row in summary.get("rows", [summary])
        if row.get("point", 0) == point
    ]


def _columns(table: pa.Table, **labels: object) -> Columns:
    """Returns the rows that have these labels, as NumPy columns. A missing number becomes NaN."""
    for name in labels.keys() & table.column_names:  # a run has no points
        table = table.filter(pc.field(name) == labels[name])
    columns = {name: table[name] for name in table.column_names if len(table)}
    return {
        name: (column.cast(pa.float64()) if pa.types.is_null(column.type) else column).to_numpy()
        for name, column in columns.items()
    }


def _scenario_parts(folder: Path, job: str, result: Result) -> Iterator[Part]:
    """Yields the parts that show the scenario: any table of changed keys, and its files in full."""

    def listing(name: str, aside: str) -> Listing:
        return Listing(f"{name}, in full{aside}", (folder / name).read_text("utf-8"))

    if job == "paper":
        for name in ("printed.toml", SCENARIO):
            yield listing(name, " (each point sets its own mode, and what its study sweeps)")
        return
    # The scenario's own mode is not what a comparison ran, nor are the keys that it varied.
    swept = {
        "compare": ["mode", *result.summary.get("vary", ())],
        "scale": ["mode", "pairs", "network.cells"],
    }
    replaced = swept.get(job, [])
    if changed := list(_changed_keys(result.scenario, replaced)):
        yield Table("Keys that differ from the defaults", ["key", "value"], changed, 2)
    yield listing(SCENARIO, f" (each row sets its own {', '.join(replaced)})" if replaced else "")


def _provenance_section(folder: Path, manifest: dict[str, Any], result: Result) -> Section:
    """Returns the report's last section: the scenario, versions, plug-ins, engine and digest."""
    summary, parts = result.summary, list(_scenario_parts(folder, manifest["job"], result))
    facts = dict(manifest["versions"])
    for kind, plugin in manifest["plugins"].items():
        facts[f"{kind} plug-in"] = f"{Path(plugin['file']).name}, SHA-256 {plugin['sha256'][:16]}"
    if "execution" in summary:
        facts["engine"] = summary["execution"]["engine"]
    if "digest" in summary:
        facts["digest"] = summary["digest"]
    parts.append(Table("Versions", ["name", "value"], list(facts.items()), 2))
    return Section("scenario", "Scenario and versions", parts)


def _changed_keys(scenario: Scenario, replaced: Sequence[str]) -> Iterator[tuple[str, str]]:
    """Yields (key, value as text) for each key that differs from its default and is not `replaced`.

    A file is shown by its name alone, so that a report can be shared without revealing local paths.
    """
    keys = scenario.model_dump()
    defaults = Scenario(format_version=scenario.format_version).model_dump()
    defaults["format_version"] = FORMAT_VERSION
    if any(name.startswith("demand.") for name in replaced):
        keys["demand"] = {}
    for section in (name for name in SECTIONS if name != "events"):
        own, usual = (keys[section], defaults[section]) if section else (keys, defaults)
        for name, value in own.items():
            dotted = f"{section}.{name}".lstrip(".")
            if dotted not in (*SECTIONS, "params", "modes", *replaced) and value not in (
                None,
                usual[name],
            ):
                yield dotted, Path(value).name if isinstance(value, str) else show_value(value)
    for name, value in keys["params"].items():
        if f"params.{name}" not in replaced:
            yield f"params.{name}", show_value(value)
    for mode, own in keys["modes"].items():
        yield from ((f"modes.{mode}.{key}", show_value(value)) for key, value in own.items())
    for index, event in enumerate(keys["events"]):
        shown = (
            f"{name} = {'(varied)' if f'events.{index}.{name}' in replaced else show_value(value)}"
            for name, value in event.items()
            if value is not None
        )
        yield f"events.{index}", ", ".join(shown)
