"""The arguments that several commands share."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option


def _flag(name: str, text: str, metavar: str | None = "N") -> Any:
    return Option(name, help=text, metavar=metavar)


Text = str | None
Source = Annotated[Text, Argument(metavar="[SCENARIO]", help="A TOML file or a preset's name.")]
Folder = Annotated[Path, Argument(metavar="DIR", help="The folder of a run or comparison.")]
Settings = Annotated[
    list[str] | None, _flag("--set", "Such as demand.load=0.7. Repeatable.", "KEY=VALUE")
]
Mode = Annotated[
    Text, _flag("--mode", "bs-assisted, autonomous, centralized, round-robin or ideal.", "MODE")
]
Modes = Annotated[Text, _flag("--modes", "bs-assisted,autonomous by default.", "A,B")]
Vary = Annotated[
    list[str] | None, _flag("--vary", "Repeatable; every combination is run.", "KEY=V1,V2")
]
Pairs = Annotated[Text, _flag("--pairs", "D2D pairs in the cell.")]
PairCounts = Annotated[Text, _flag("--pairs", "100,1000,10000 by default.", "N1,N2")]
Slots = Annotated[Text, _flag("--slots", "Slots of 1 ms.")]
Seed = Annotated[Text, _flag("--seed", "Of every random stream.")]
Realizations = Annotated[Text, _flag("--realizations", "Independent drops.")]
Plugins = Annotated[
    list[Path] | None, _flag("--plugin", "A mapping, metric or path-loss law to run.", "FILE.py")
]

Engine = Annotated[Text, _flag("--engine", "Ray, or one compiled loop.", "ray|local")]
Actors = Annotated[Text, _flag("--actors", "Pair actors.", "auto|per-pair|N")]
ActorCounts = Annotated[Text, _flag("--actors", "Pair actors; 1,2,4 by default.", "N1,N2")]
Link = Annotated[Text, _flag("--link", "Between the actors; direct by default.", "direct|ray")]
Address = Annotated[Text, _flag("--address", "An existing cluster; or RAY_ADDRESS.", "HOST:PORT")]
Threads = Annotated[
    int | None, _flag("--threads", "Of the local engine; all cores by default.", "N")
]
Realtime = Annotated[bool | None, _flag("--realtime/--no-realtime", "Pace slots at 1 ms.", None)]
Checkpoints = Annotated[
    float | None, _flag("--checkpoint-seconds", "30 by default; 0 for none.", "S")
]
Stall = Annotated[
    float | None, _flag("--stall-seconds", "An actor silent so long has hung; 20 by default.", "S")
]
Restarts = Annotated[int | None, _flag("--max-restarts", "After faults; 5 by default.", "N")]
Seconds = Annotated[float, _flag("--seconds", "For which each point's actors are timed.", "S")]

Out = Annotated[
    Path | None, Option("--out", metavar="DIR", help="By default a new folder under runs/.")
]
Json = Annotated[bool, Option("--json", help="Print one JSON object, and nothing else.")]
