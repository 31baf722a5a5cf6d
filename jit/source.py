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
    *(f"engine/{name}.py" for name in ("loop", "steps", "shard_steps")),
    *(f"schemes/plugins/{name}.py" for name in ("compiler", "declarations", "loading", "rounds")),
)
_EVERYTHING = (
    *_PROTOCOL,
    "analysis/**/*.py",
    *(f"{folder}/**/*.py" for folder in ("scenario", "engine", "schemes", "launch")),
)


def hashed_files(kernels_only: bool) -> list[Path]:
    patterns = _KERNELS if kernels_only else _EVERYTHING
    return sorted({path for pattern in patterns for path in _ROOT.glob(pattern)})


@cache
def fingerprint(kernels_only: bool = False) -> str:
    """A hash of all the source, or of the part that is compiled."""
    digest = hashlib.sha256()
    for path in hashed_files(kernels_only):
        digest.update(path.read_bytes())
    return digest.hexdigest()[:16]


def cache_root() -> Path:
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    return Path(os.environ.get("D2DEMU_CACHE_DIR") or Path(home) / "d2demu").absolute()
