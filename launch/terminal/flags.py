"""This module declares the commands' arguments and flags as Typer parameters, shared in groups."""

from collections.abc import Mapping
from inspect import Parameter
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

Flags = Mapping[str, Any]  # the values that a command was given, by name


def _parameter(name: str, kind: Any, details: Any, default: Any) -> Parameter:
    """Returns a keyword parameter for Typer. A default of None makes its type optional."""
    kind = kind | None if default is None else kind
    annotation = Annotated[kind, details]
    return Parameter(name, Parameter.KEYWORD_ONLY, default=default, annotation=annotation)


def _argument(name: str, kind: Any, metavar: str, text: str, default: Any = None) -> Parameter:
    """Returns a positional argument, which the help shows as `metavar` and explains with `text`."""
    return _parameter(name, kind, Argument(metavar=metavar, help=text), default)


def _flag(usage: str, kind: Any, text: str, default: Any = None, name: str = "") -> Parameter:
    """Returns a flag whose `usage` is written as in the help, such as "--out DIR".

    The command finds its value under `name`, which by default is the flag's own name.
    """
    flag, _, metavar = usage.partition(" ")
    name = name or flag[2:].partition("/")[0].replace("-", "_")
    return _parameter(name, kind, Option(flag, help=text, metavar=metavar or None), default)


# What is emulated
SCENARIO = _argument("scenario", str, "[SCENARIO]", "A TOML file or a preset's name.")
PRESET = _argument(
    "preset",
    str,
    "[PRESET]",
    "paper, hidden-pairs, bs-outage, vehicles, selfish, dense, highway, linq or city.",
)
SET = _flag("--set KEY=VALUE", list[str], "Such as demand.load=0.7. Repeatable.")
MODE = _flag(
    "--mode MODE",
    str,
    "bs-assisted, autonomous, centralized, round-robin, ideal, aloha, q-csma, flashlinq, "
    "itlinq, indexed-reuse, greedy, fplinq, all-active, or a plug-in's name.",
)
MODES = _flag("--modes A,B", str, "By default bs-assisted, autonomous and any plug-in scheme.")
VARY = _flag("--vary KEY=V1,V2", list[str], "Repeatable; every combination is run.")
TUNE = _flag("--tune", bool, "First find each mode's best settings, on other drops.", False)
SENSITIVITY = _flag(
    "--sensitivity", bool, "Repeat it with each modelling assumption changed in turn.", False
)
PAIRS = _flag("--pairs N", str, "D2D pairs, in all cells together.")
SAMPLE = (
    _flag("--slots N", str, "Slots of 1 ms."),
    _flag("--seed N", str, "Of every random stream."),
    _flag("--realizations N", str, "Independent drops."),
)
PLUGIN = _flag("--plugin FILE.py", list[Path], "A scheme, mapping, metric or path-loss law.")
DEBUG = _flag("--debug", bool, "Run a scheme as plain Python: slow, but with breakpoints.", False)
SCHEME = _flag("--scheme", bool, "Print a commented scheme instead, for --plugin.", False)
FROM_SCHEME = _flag(
    "--from NAME",
    str,
    "With --scheme: print this built-in scheme in plain Python, such as autonomous.",
    name="from_scheme",
)

# How it is run
ENGINE = _flag("--engine ray|local", str, "Ray, or one compiled loop.")
ACTORS = _flag("--actors auto|per-pair|N", str, "Pair actors.")
SHARDS = _flag("--shards auto|N", str, "Splits the area, on either engine. It changes no result.")
LINK = _flag("--link direct|ray", str, "Between the actors; direct by default.")
RESOURCES = (
    _flag("--address HOST:PORT", str, "An existing cluster; or RAY_ADDRESS."),
    _flag("--threads N", int, "Of the local engine; all cores by default."),
)
REALTIME = _flag("--realtime/--no-realtime", bool, "Pace slots at 1 ms.")
CHECKPOINTS = _flag("--checkpoint-seconds S", float, "30 by default; 0 for none.")
FAULTS = (
    _flag("--stall-seconds S", float, "An actor silent so long has hung; 20 by default."),
    _flag("--max-restarts N", int, "After faults; 5 by default."),
)
LOG = _flag("--log packets,bursts,positions", list[str], "Also write each of those, as Parquet.")
OPTIONS = (ENGINE, ACTORS, SHARDS, LINK, *RESOURCES, REALTIME, CHECKPOINTS, *FAULTS, LOG)

# Results
FOLDER = _argument("folder", Path, "DIR", "The folder of a run or comparison.", Parameter.empty)
OUT = _flag("--out DIR", Path, "By default a new folder under runs/.")
JSON = _flag("--json", bool, "Print one JSON object, and nothing else.", False)

# Flags that only one or two commands take
COUNTS = (
    _flag("--pairs N1,N2", str, "100,1000,10000 by default.", name="pair_counts"),
    _flag("--cells N1,N2", str, "Weak scaling: more cells, each as before.", name="cell_counts"),
    _flag("--actors N1,N2", str, "Pair actors; 1,2,4 by default.", name="actor_counts"),
    _flag("--shards N1,N2", str, "Each has at least one pair actor.", name="shard_counts"),
)
SLOT = _flag("--slot T", int, "Describe the pairs that are present in that slot.")
SECONDS = _flag("--seconds S", float, "For which each point's actors are timed.", 3)
FULL = _flag("--full", bool, "The paper's size: 100 drops of a million slots.", False)
REPORT = (
    _flag("--out FILE", Path, "DIR/report.html by default."),
    _flag("--point N", list[int], "Of a sweep, to draw in detail; else its ends. Repeatable."),
    _flag("--figures", bool, "Also save each plot as PNG and PDF, beside the page.", False),
)
ONE_SLOT = _flag("--slot T", int, "Counted from 0.", Parameter.empty)
ONE_MODE = _flag("--mode MODE", str, "In a comparison.")
REPLAY_MODES = _flag("--modes A,B", str, "One or two of a comparison's; its first two by default.")
REPLAY_RANGE = (
    _flag("--slot T", int, "The first; by default, the first after the warm-up."),
    _flag("--slots N", int, "How many.", 200),
    _flag("--out FILE", Path, "DIR/replay.html by default."),
)
SELECTION = (
    _flag("--realization N", int, "Counted from 0.", 0),
    _flag("--subband N", int, "Counted from 0.", 0),
    _flag("--point N", int, "In a comparison with --vary.", 0),
)
CELL = _flag("--cell ID", str, "Among many; the first by default.")
