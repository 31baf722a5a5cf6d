"""A fingerprint of the installed source, to tell one build from another, and where builds go."""

import hashlib
import os
from functools import cache
from pathlib import Path

_ROOT = Path(__file__).parent.parent
_PROTOCOL = tuple(f"{folder}/**/*.py" for folder in ("jit", "channel", "agents", "bs"))
_KERNELS = (
    *(
        *_PROTOCOL,
        "analysis/statistics/ledger.py",
        "analysis/causes/*.py",
        "launch/plugins/compiler.py",
    ),
    *("launch/engine/loop.py", "launch/engine/actor_steps.py"),
)
_EVERYTHING = (*_PROTOCOL, "analysis/**/*.py", "launch/**/*.py")


@cache
def fingerprint(kernels_only: bool = False) -> str:
    """A hash of all the source, or of the part that is compiled."""
    patterns = _KERNELS if kernels_only else _EVERYTHING
    digest = hashlib.sha256()
    for path in sorted({path for pattern in patterns for path in _ROOT.glob(pattern)}):
        digest.update(path.read_bytes())
    return digest.hexdigest()[:16]


def cache_root() -> Path:
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    return Path(os.environ.get("D2DEMU_CACHE_DIR") or Path(home) / "d2demu").absolute()
