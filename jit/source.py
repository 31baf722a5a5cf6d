"""A fingerprint of the installed source, to tell one build from another, and where builds go."""

import hashlib
import os
from functools import cache
from pathlib import Path

_ROOT = Path(__file__).parent.parent
_PROTOCOL = tuple(f"{folder}/**/*.py" for folder in ("jit", "channel", "agents", "bs"))
_KERNELS = (
    *_PROTOCOL,
    *("analysis/statistics/counters.py", "analysis/statistics/packets.py", "analysis/causes/*.py"),
    *("engine/slot.py", "engine/recorder.py", "engine/outcome.py"),
    *(
        f"schemes/plugins/{name}.py"
        for name in ("compiler", "declarations", "guards", "loading", "rewriting", "rounds")
    ),
    *(f"schemes/plugins/{name}.py" for name in ("luggage", "reads", "values")),
)
_OTHER_FOLDERS = ("analysis", "scenario", "engine", "schemes", "launch")
_EVERYTHING = (*_PROTOCOL, *(f"{folder}/**/*.py" for folder in _OTHER_FOLDERS))


def hashed_files(kernels_only: bool) -> list[Path]:
    """Returns the files of all the source, or of the part that is compiled."""
    patterns = _KERNELS if kernels_only else _EVERYTHING
    return sorted({path for pattern in patterns for path in _ROOT.glob(pattern)})


@cache
def fingerprint(kernels_only: bool = False) -> str:
    """Returns a hash of all the source, or of the part that is compiled."""
    digest = hashlib.sha256()
    for path in hashed_files(kernels_only):
        digest.update(path.read_bytes())
    return digest.hexdigest()[:16]


@cache
def checked_build() -> bool:
    """Returns whether kernels test every index, as they do if D2DEMU_CHECKED is 1."""
    return os.environ.get("D2DEMU_CHECKED") == "1"


def cache_root() -> Path:
    """Returns the folder in which machine code is kept."""
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    return Path(os.environ.get("D2DEMU_CACHE_DIR") or Path(home) / "d2demu").absolute()
