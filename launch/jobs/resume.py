"""This module runs `d2demu resume`, which finishes whatever job a folder holds."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ...scenario.errors import InputError
from ...schemes.plugins.files import Plugins
from ...schemes.table import set_up
from ..options import Options
from ..store.folder import SCENARIO, SUMMARY, open_folder, read_manifest
from ..store.given import read_scenario
from ..store.progress import CHECKPOINTS, clear_progress
from ..store.result import Result, load
from . import compare, paper, run, scale
from .job import Job, ProgressObserver
from .logs import check_logs, write_logs
from .stored import reopen


def resume(
    folder: Path, changes: Mapping[str, Any], plugins: Plugins, observer: ProgressObserver
) -> Result:
    """Finishes the job in a folder and returns its result.

    The values in `changes` replace the options that the job began with. A finished job is only
    loaded, unless it still owes a log or `changes` asks for a new one.
    """
    manifest = read_manifest(folder)
    if (folder / SUMMARY).exists():
        result = load(folder)
        owed = manifest["options"].get("log", "") * (folder / CHECKPOINTS).exists()
        _add_logs(folder, Options(log=changes.get("log", owed)).checked("local"), plugins, observer)
        return result
    with open_folder(folder):
        manifest = reopen(folder, plugins)
        stored = dict(manifest["options"])
        engine = stored.pop("engine")
        options = Options(**{**stored, **changes}).checked(engine, plugins.debug)
        job, kind = Job(options, plugins, folder, observer), manifest["job"]
        scenario = read_scenario(folder, SCENARIO, manifest)
        if kind == "run":
            return run.finish(scenario, run.checked(scenario, job), job)
        if kind == "compare":
            return compare.finish(scenario, manifest, job)
        if kind == "paper":
            return paper.finish(manifest, job)
        if kind == "scale" and manifest["plan"]:
            return scale.finish(scenario, manifest["plan"], job)
        raise InputError(f"{folder} holds a `d2demu {kind}`, which cannot resume; run it again")


def _add_logs(folder: Path, options: Options, plugins: Plugins, observer: ProgressObserver) -> None:
    """Writes those of the options' logs that a finished job's folder lacks."""
    if missing := [name for name in options.logs if not (folder / f"{name}.parquet").exists()]:
        job = Job(Options(log=",".join(missing)).checked("local"), plugins, folder, observer)
        with open_folder(folder):
            stored = compare.stored_runs(folder, reopen(folder, plugins))
            runs = [(labels, set_up(point, plugins, labels["mode"])) for labels, point in stored]
            for _, setup in runs:
                check_logs(setup, job)
            write_logs(runs, job)
            clear_progress(folder)
