"""Why each pair did what it did in a slot, in words, for `explain` and `replay`.

Each kind of scheme has a module here with the two functions of `Explainer`.
"""

from typing import Protocol

from ...engine.scheme import Scheme
from ...engine.slot_view import SlotView
from ...jit.arrays import Array
from ..indexing import Indexing
from ..plain import Plain
from . import granting, indexing, plain
from .granting import Facts


class Explainer(Protocol):
    """The functions that a module has in order to explain one kind of scheme."""

    def add_reasons(self, view: SlotView, facts: Facts) -> None:
        """Adds to the facts of one cell's slot what its BS did, and each signal's `why`."""

    def why_silent(self, view: SlotView, places: Array, one_by_one: bool) -> list[str]:
        """Returns why each of some pairs neither signalled nor sent.

        `one_by_one` says that there is time to ask a plug-in about each of them.
        """


def explainer_for(scheme: Scheme) -> Explainer:
    """Returns the module that explains a scheme's slots."""
    if isinstance(scheme, Indexing):
        return indexing
    return plain if isinstance(scheme, Plain) else granting
