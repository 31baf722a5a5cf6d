"""This module runs `d2demu resume`, which finishes whatever job a folder holds."""

import logging
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ...jit.source import fingerprint
from ...scenario.errors import InputError
from ...scenario.scenario import Scenario
from ...schemes.plugins.files import Plugins
from ..options import Options
from ..store.folder import SCENARIO, SUMMARY, check_inputs, open_folder, read_manifest
from ..store.result import Result, load
from . import compare, paper, run
from .job import Job, ProgressObserver

log = logging.getLogger("d2demu")


def reopen(folder: Path, plugins: Plugins) -> dict[str, Any]:
    """Returns a folder's manifest, after checking that its job can be repeated exactly.

    It raises InputError if the inputs or the plug-ins differ from those that the job began with. If
    d2demu's own source differs, it only warns.
    """
    manifest = read_manifest(folder)
    check_inputs(folder, manifest)
    used, given = manifest["plugins"], plugins.describe()
    for kind in used.keys() | given.keys():
        if kind not in used:
            raise InputError(
                f"{folder} ran without a {kind} plug-in; leave {given[kind]['file']} out"
            )
        if kind in given and used[kind]["sha256"] != given[kind]["sha256"]:
            raise InputError(
                f"{given[kind]['file']} has changed since {folder} ran with it; give that version, "
                "unchanged, or run it again"
            )
        if kind not in given:
            raise InputError(
                f"{folder} ran with the {kind} plug-in {used[kind]['file']}, and a folder never "
                "runs code by itself: name that file, unchanged, with --plugin"
            )
    if manifest["versions"].get("source") != fingerprint():
        log.warning(
            "%s was begun by another build of d2demu (%s); results may differ where it was "
            "corrected since",
            *(folder, manifest["versions"].get("d2demu")),
        )
    return manifest


def resume(
    folder: Path, changes: Mapping[str, Any], plugins: Plugins, observer: ProgressObserver
) -> Result:
    """Finishes the job in a folder and returns its result. A finished job is only loaded.

    The values in `changes` replace the options that the job began with.
    """
    read_manifest(folder)
    if (folder / SUMMARY).exists():
        return load(folder)
    with open_folder(folder):
        manifest = reopen(folder, plugins)
        stored = dict(manifest["options"])
        engine = stored.pop("engine")
        options = Options(**{**stored, **changes}).checked(engine, plugins.debug)
        job = Job(options, plugins, folder, observer)
        scenario, kind = Scenario.read(folder / SCENARIO), manifest["job"]
        if kind == "run":
            return run.finish(scenario, run.checked(scenario, job), job)
        if kind == "compare":
            return compare.finish(scenario, manifest["plan"], job)
        if kind == "paper":
            return paper.finish(manifest["plan"], job)
        raise InputError(f"{folder} holds a `d2demu {kind}`, which cannot resume; run it again")
