"""This module gives the schemes that `d2demu init --scheme` prints, for a user to change."""

from pathlib import Path

from ..scenario.errors import InputError
from ..scenario.messages import suggestion
from .plugins.files import Plugins
from .table import names, plain_files

_TEMPLATES = Path(__file__).parent / "templates"
# These built-in modes run as kernels, and each has a twin in plain Python among the templates.
_TWINS = {"bs-assisted": "bs_assisted.py", "autonomous": "autonomous.py", "ideal": "ideal.py"}


def scheme_text(mode: str | None) -> str:
    """Returns a built-in mode in plain Python or, without a mode, a small commented scheme."""
    baselines = plain_files(Plugins())
    if mode is None:
        return (_TEMPLATES / "starter.py").read_text()
    if mode in _TWINS:
        return (_TEMPLATES / _TWINS[mode]).read_text()
    if mode in baselines:
        return baselines[mode].source.decode()
    choices = [*_TWINS, *baselines]
    if mode in names(Plugins()):
        raise InputError(
            f"--from {mode}: this mode has no version in plain Python, because its BS knows each "
            "pair's path loss and price, and a plug-in's BS does not. Without --from you get a "
            f"scheme in which pairs report to the BS. Or choose one of {', '.join(choices)}."
        )
    raise InputError(
        f"--from {mode}: choose one of {', '.join(choices)}.{suggestion(mode, choices)}"
    )
