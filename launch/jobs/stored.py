"""This module reopens a stored job, after checking that its inputs and plug-ins are unchanged."""

import logging
from pathlib import Path
from typing import Any

from ...jit.source import fingerprint
from ...scenario.errors import InputError
from ...schemes.plugins.files import Plugins
from ...schemes.plugins.loading import changed_value
from ..store.folder import check_inputs, read_manifest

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
        if kind not in given:
            raise InputError(
                f"{folder} ran with the {kind} plug-in {used[kind]['file']}, and a folder never "
                "runs code by itself: name that file, unchanged, with --plugin"
            )
        _refuse_changed_plugin(folder, used[kind], given[kind])
    if manifest["versions"].get("source") != fingerprint():
        log.warning(
            "%s was begun by another build of d2demu (%s); results may differ where it was "
            "corrected since",
            *(folder, manifest["versions"].get("d2demu")),
        )
    return manifest


def _refuse_changed_plugin(folder: Path, used: dict[str, Any], given: dict[str, Any]) -> None:
    """Raises InputError if a plug-in's source, a file that it read or one of its values differs.

    A file that has only moved is the same file. Earlier releases recorded only the source.
    """
    name, hashes = given["file"], given["reads"]
    changed = [
        file
        for file, sha256 in used.get("reads", {}).items()
        if (hashes[file] != sha256 if file in hashes else sha256 not in hashes.values())
    ]
    if used["sha256"] != given["sha256"]:
        what = name
    elif changed:
        what = f"{changed[0]}, which {name} reads,"
    elif value := changed_value(used.get("values", {}), given["values"]):
        what = f"the value of {value} in {name}"
    else:
        return
    raise InputError(
        f"{what} has changed since {folder} ran with it; give that version, unchanged, or run it "
        "again"
    )
