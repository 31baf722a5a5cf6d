"""What a scheme adds to the pairs and to the BSs: its kernels, its state, and any plug-ins."""

from typing import Any, NamedTuple

from ..channel.saving import Saved
from ..jit.arrays import Records


class NoState(NamedTuple):
    """The state of a scheme that keeps none. Numba cannot name an empty tuple."""

    unused: int = 0


class SchemeState:
    """A scheme's own state on one subband, in a block of pairs or in the BSs. This one is empty."""

    data: Any = NoState()  # the named tuple that the scheme's kernels get

    def save(self) -> Saved:
        """Returns the state between two slots. In a block, each array has a row for each pair."""
        return {}

    def restore(self, saved: Saved) -> None:
        """Restores the state that `save` returned."""

    def join_subbands(self, subbands: Any, states: list["SchemeState"]) -> None:
        """Shows the pairs' state on the first subband all the subbands, and its state on each."""

    def take_links(self, links: Records) -> None:
        """Gives the BSs every pair's new link and cell, after a move."""

    def blame(self, error: Exception) -> Exception | None:
        """Returns what to tell the user, if a plug-in that this state calls caused the error."""
        return None


class Hooks:
    """The plug-ins that the built-in kernels call: a metric, and a mapping. This one has none."""

    def __bool__(self) -> bool:
        return False

    def metric_address(self) -> int:
        """Returns the address in this process of the compiled metric, or 0."""
        return 0

    def mapping_addresses(self) -> tuple[int, int]:
        """Returns the addresses of the mapping's compiled `place` and `update`, or zeros."""
        return 0, 0

    def blame(self, error: Exception, states: list[SchemeState]) -> Exception:
        """Returns the user's error if a plug-in caused this one, and else the error itself."""
        return next(filter(None, (state.blame(error) for state in states)), error)
