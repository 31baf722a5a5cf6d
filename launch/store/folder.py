"""This module creates, locks and checks a job's run folder.

The manifest, `d2demu.json`, marks a folder as d2demu's. `summary.json` is written after the tables,
and marks the job as finished.
"""

import contextlib
import errno
import hashlib
import json
import logging
import os
import platform
import shutil
import time
from collections.abc import Iterable, Iterator, Mapping
from importlib.metadata import version
from itertools import count
from pathlib import Path
from typing import Any

from ...channel.rates import TABLE_NAMES
from ...jit.source import fingerprint
from ...scenario.errors import InputError, RunError
from ...scenario.inputs import unused
from ...scenario.inputs.layout import write_layout
from ...scenario.inputs.rates import write_rates
from ...scenario.inputs.sites import write_sites
from ...scenario.scenario import (
    Scenario,
    given_layout,
    given_trace,
    ignored_by_key,
    rate_table,
    sites,
)
from ...scenario.text import to_toml
from .envelope import refuse_newer
from .files import replacing, to_json, write_bytes
from .given import given_keys
from .lock import LOCK, OWNER, locked

FORMAT = 3
MANIFEST, SUMMARY, SCENARIO = "d2demu.json", "summary.json", "scenario.toml"
# These are the manifest's entries, with their types. Formats 1 and 2 lack the last three.
_ENTRIES: dict[str, Any] = {
    "format": int,
    "job": str,
    "plan": dict | None,
    **dict.fromkeys(("options", "plugins", "inputs", "versions"), dict),
    **dict.fromkeys(("given", "tuned", "outputs"), dict),
}
# The folder's copy of an input is in metres, so the stored scenario clears these keys.
_NO_DEGREES = {"cell.bs_latitude_deg": None, "cell.bs_longitude_deg": None}
log = logging.getLogger("d2demu")


def read_json(path: Path) -> dict[str, Any]:
    """Returns the JSON object in a file, or raises InputError if it is unreadable or damaged."""
    try:
        content = json.loads(path.read_bytes())
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    except (ValueError, RecursionError):
        content = None
    if not isinstance(content, dict):
        raise InputError(f"{path} is damaged; restore it from a copy")
    return content


def read_manifest(path: Path) -> dict[str, Any]:
    """Returns a folder's manifest, or raises InputError if it is missing, damaged or too new."""
    if not (path / MANIFEST).is_file():
        raise InputError(f"{path} is not a run folder, as it has no {MANIFEST}; give one")
    manifest = read_json(path / MANIFEST)
    refuse_newer(path / MANIFEST, manifest.get("format"), FORMAT)
    entries = {"given": {}, "tuned": {}, "outputs": {}, **manifest}
    if not all(isinstance(entries.get(name, ...), kind) for name, kind in _ENTRIES.items()):
        raise InputError(f"{path / MANIFEST} is damaged; restore it from a copy")
    return manifest


def job_identity(manifest: dict[str, Any]) -> str:
    """Returns a hash of all in a manifest that decides the job's results."""
    facts = [manifest[name] for name in ("job", "plan", "inputs", "plugins")]
    return hashlib.sha256(json.dumps(facts, sort_keys=True).encode()).hexdigest()[:32]


def check_inputs(path: Path, manifest: dict[str, Any], only: str | None = None) -> None:
    """Raises InputError if a stored scenario or input file has changed since the job wrote it.

    Resuming or replaying with other inputs would give a result that belongs to neither set. `only`
    names one file to check, in place of all.
    """
    for name, digest in (manifest["inputs"] | manifest.get("tuned", {})).items():
        if only in (None, name) and not has_hash(path / name, digest):
            raise InputError(
                f"{path / name} has changed since the run began; restore it, or start a new run"
            )


def has_hash(path: Path, sha256: str) -> bool:
    """Returns whether a file exists, and has the hash that the manifest holds for it."""
    return path.is_file() and _sha256(path) == sha256


def record_hashes(
    path: Path, entry: str, names: Iterable[str], coming: Mapping[str, bytes] = {}
) -> None:
    """Puts the hashes of some files in an entry of the manifest, and of those that are `coming`."""
    hashes = {name: _sha256(path / name) for name in names}
    hashes |= {name: hashlib.sha256(data).hexdigest() for name, data in coming.items()}
    write_bytes(path / MANIFEST, to_json(read_manifest(path) | {entry: hashes}).encode())


@contextlib.contextmanager
def fresh_folder(job: str) -> Iterator[Path]:
    """Yields a new, empty folder under runs/, named after the time and the job.

    Creating it is what claims the name, so jobs that start together each get their own. If it is
    still empty afterwards, it is removed.
    """
    stem, made_runs = f"{time.strftime('%Y%m%d-%H%M%S')}-{job}", not Path("runs").exists()
    for attempt in count(1):
        path = Path("runs", f"{stem}-{attempt}" if attempt > 1 else stem)
        try:
            path.mkdir(parents=True)
            break
        except OSError as error:
            # Another job may have taken the name, or have just removed an empty runs/.
            if not (os.path.lexists(path) or (error.errno == errno.ENOENT and attempt < 10)):
                raise InputError(f"{path}: {error.strerror}; give a folder with --out") from None
    try:
        yield path
    finally:
        with contextlib.suppress(OSError):
            path.rmdir()
            if made_runs:
                path.parent.rmdir()


@contextlib.contextmanager
def open_folder(path: Path) -> Iterator[None]:
    """Locks a folder for writing, and appends d2demu's log to its `run.log` inside the block."""
    handler = _QuietFileHandler(path / "run.log", encoding="utf-8", errors="replace", delay=True)
    handler.setFormatter(logging.Formatter("%(asctime)s %(levelname)s %(message)s"))
    with locked(path):
        level = log.level
        log.addHandler(handler)
        log.setLevel(logging.INFO)
        try:
            yield
        finally:
            log.setLevel(level)
            log.removeHandler(handler)
            with contextlib.suppress(OSError):
                handler.close()


class _QuietFileHandler(logging.FileHandler):
    """This log handler ignores its own failures to write.

    A full disk is then reported only once, by a write that matters more than the log.
    """

    def emit(self, record: logging.LogRecord) -> None:
        """Writes the record, if the file can be opened and written."""
        with contextlib.suppress(OSError):
            super().emit(record)

    def handleError(self, record: logging.LogRecord) -> None:
        """Does nothing, where the base class would print a traceback."""


@contextlib.contextmanager
def create_folder(
    path: Path, scenarios: dict[str, Scenario], facts: dict[str, Any]
) -> Iterator[None]:
    """Creates a run folder with its scenarios and manifest, and keeps it locked inside the block.

    `scenarios` maps file names to scenarios, and `facts` go into the manifest. If the job fails
    before it has saved a checkpoint or logged anything, the path is left as it was found.
    """
    existed = path.exists()
    if not (path / LOCK).exists():
        _refuse_used(path)
    try:
        path.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"--out {path}: {error.strerror}; choose another folder") from None
    with open_folder(path):
        _refuse_used(path)
        try:
            files = [f for name, s in scenarios.items() for f in write_scenario(path, name, s)]
            inputs = {name: _sha256(path / name) for name in files}
            manifest = {"format": FORMAT, **facts, "inputs": inputs, "versions": versions()}
            manifest["given"] = {name: given_keys(each) for name, each in scenarios.items()}
            write_bytes(path / MANIFEST, to_json(manifest).encode())
            yield
        except (InputError, RunError):
            if not (path / "checkpoints").exists() and not (path / "run.log").exists():
                _discard(path, [*scenarios, "layout.csv", MANIFEST, LOCK, OWNER], existed)
            raise


def _refuse_used(path: Path) -> None:
    """Raises InputError unless `path` is absent, or is a folder that holds only lock files."""
    if path.exists() and not path.is_dir():
        raise InputError(f"--out {path} is a file; give a new or empty folder")
    if (path / MANIFEST).exists():
        raise InputError(
            f"{path} already holds a run; see or finish it with `d2demu resume {path}`, or give "
            "another --out"
        )
    if path.exists() and any(entry.name not in (LOCK, OWNER) for entry in path.iterdir()):
        raise InputError(f"--out {path} is not empty; give a new or empty folder")


def _discard(path: Path, names: list[str], keep_folder: bool) -> None:
    """Removes the copied inputs and the named files, and the folder too unless it is to be kept."""
    shutil.rmtree(path / "inputs", ignore_errors=True)
    with contextlib.suppress(OSError):
        for name in names:
            (path / name).unlink(missing_ok=True)
        if not keep_folder:
            path.rmdir()


def write_scenario(folder: Path, name: str, scenario: Scenario) -> list[str]:
    """Writes a scenario with copies of the input files that it names, so the folder stands alone.

    It returns the names of the scenario's file and of the copies, relative to the folder.
    """
    files: dict[str, Any] = {}
    given_sites = [scenario.network.sites] if scenario.network.sites else []
    if given_sites:
        degrees = scenario.cell.bs_latitude_deg, scenario.cell.bs_longitude_deg
        files["network.sites"] = copy = _copy_name("sites", (*given_sites, *degrees))
        with replacing(folder / copy) as draft:
            write_sites(sites(scenario), draft)
        files |= _NO_DEGREES if sites(scenario).origin_deg else {}
    if (trace := given_trace(scenario)) is not None:
        cell, mobility = scenario.cell, scenario.mobility
        origin: object = (
            mobility.trace,
            mobility.pairs,
            cell.bs_latitude_deg,
            cell.bs_longitude_deg,
            cell.max_distance_m,
            *filter(None, [mobility.max_gap_s]),
            *given_sites,
        )
        files["mobility.pairs"] = pairs = _copy_name("pairs", origin)
        files["mobility.trace"] = copy = _copy_name("trace", origin).replace(".csv", ".parquet")
        if not (folder / copy).exists():
            with replacing(folder / copy) as draft, replacing(folder / pairs) as pairs_draft:
                trace.write(draft, pairs_draft)
        if trace.in_degrees:
            files |= {"cell.bs_x_m": 0, "cell.bs_y_m": 0} | _NO_DEGREES
    elif (layout := given_layout(scenario)) is not None:
        cell = scenario.cell
        origin = (cell.layout, cell.bs_latitude_deg, cell.bs_longitude_deg, *given_sites)
        files["cell.layout"] = copy = _copy_name("layout", origin)
        if not (folder / copy).exists():
            with replacing(folder / copy) as draft:
                write_layout(layout, draft)
        if layout.in_degrees:
            files |= _NO_DEGREES
    if (radio := scenario.radio).rates not in TABLE_NAMES:
        files["radio.rates"] = copy = _copy_name("rates", (radio.rates, radio.resource_blocks))
        with replacing(folder / copy) as draft:
            write_rates(rate_table(scenario), draft)
    for key, headings in ignored_by_key(scenario).items():
        if headings:
            write_bytes(unused.beside(folder / files[key]), unused.as_bytes(headings))
    write_bytes(folder / name, to_toml(scenario, files).encode())
    return [name, *filter(None, files.values())]


def _copy_name(kind: str, origin: object) -> str:
    """Returns the name for the copy of an input, which holds a hash of what the copy came from."""
    return f"inputs/{kind}-{hashlib.sha256(ascii(origin).encode()).hexdigest()[:8]}.csv"


def _sha256(path: Path) -> str:
    """Returns a file's SHA-256 in hex, the same whether a text file's lines end in CRLF or LF.

    Copying a folder between systems may change its line ends.
    """
    if path.suffix == ".parquet":
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    return hashlib.sha256(path.read_bytes().replace(b"\r\n", b"\n")).hexdigest()


def versions() -> dict[str, str]:
    """Returns the versions of the main packages and of Python, the source hash and the platform."""
    return {
        **{name: version(name) for name in ("d2demu", "numpy", "scipy", "numba", "ray")},
        "source": fingerprint(),
        "python": platform.python_version(),
        "platform": f"{platform.system()} {platform.machine()}",
    }
