"""What the engines ask of a scheme. They know no scheme, and `launch/schemes` has each one."""

from dataclasses import dataclass, field
from types import ModuleType
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple

from ...analysis.statistics.tally import Bits
from ...channel.signals import Wires
from ...jit.arrays import Array
from ..errors import InputError

if TYPE_CHECKING:
    from ..scenario.keys import Feedback
    from ..scenario.scenario import Scenario
    from .cell import Cell
    from .parts import PairsPart, StationPart

# A part's state between two slots, as named arrays. That of pairs has a row for each pair.
PartState = dict[str, Array]
Facts = dict[str, Any]


class Sides(NamedTuple):
    """The compiled steps. The package of each module says which functions it must have."""

    name: str
    pairs: ModuleType  # in `agents`
    bs: ModuleType  # in `bs`
    air: ModuleType  # in `channel`: how the signals are heard
    causes: ModuleType  # in `analysis.causes`


class Memory:
    """A scheme's own state, in a block of pairs or in the BS. This one has none."""

    data: Any = ()  # as its steps take it

    def save(self) -> PartState:
        return {}

    def restore(self, saved: PartState) -> None:
        pass

    def take_links(self, links: Array) -> None:
        """At the BS, after pairs have moved."""

    def blame(self, error: Exception) -> InputError | None:
        """What to tell the user, if the error came from a plug-in that this memory calls."""
        return None


@dataclass(frozen=True, kw_only=True)
class Scheme:
    """One mode, with its settings. It is sent to the actors, so it holds nothing of the drop."""

    sides: ClassVar[Sides]
    name: str
    feedback: "Feedback"
    has_bs: bool = True
    yardstick: bool = False  # it knows what no radio could, and its feedback is ideal and free
    params: dict[str, Any] = field(default_factory=dict)

    @property
    def over_radio(self) -> bool:
        return self.feedback.channel == "radio" and not self.yardstick

    @property
    def needs_positions(self) -> bool:
        return self.over_radio

    @property
    def overlaps(self) -> bool:
        """Whether two pairs may come to send at once."""
        return self.over_radio

    # For the kernels

    def rules(self) -> dict[str, Any]:
        """Its part of the constants."""
        delay_slots = self.feedback.grant_delay_slots * (self.over_radio and self.has_bs)
        return {"rounds": 1, "charged": not self.yardstick, "delay_slots": delay_slots}

    def medium(self) -> dict[str, Any]:
        """What it asks of the air."""
        return {}

    def observed(self) -> tuple[Any, ...]:
        """What its module of causes is given."""
        return ()

    def energy_res(self, pairs: int) -> int:
        """On how many REs, at most, a pair measures energy in a round."""
        return 0

    def pair_bytes(self, pairs: int) -> int:
        """The memory that it adds to each pair, where that is much."""
        return 0

    def pair_memory(self, part: "PairsPart", wires: Wires) -> Memory:
        return Memory()

    def bs_memory(self, part: "StationPart", wires: Wires) -> Memory:
        return Memory()

    def prepare(self) -> None:
        """Compiles what is the user's, so that its faults show before anything starts."""

    # For the start

    def polled_share(self, pairs: int) -> float:
        """The part of the pairs that can win a slot, which the linear weight's start allows for."""
        return 1.0

    def chances_a_slot(self, pairs: int) -> float:
        """How often a pair with a packet can ask."""
        return 1.0

    def starts_cold(self) -> bool:
        """Whether it empties the queues itself."""
        return False

    def begin(self, cell: "Cell") -> None:
        """Sets its state before the first slot, once the pairs have their prices."""

    # For results

    def bits(self, pairs: int) -> Bits:
        return Bits()

    def feedback_rbs(self) -> int:
        """Reserved in each slot."""
        return self.feedback.resource_blocks * (not self.yardstick)

    def acting(self, scenario: "Scenario") -> set[str]:
        """The keys of `scheduler` and `feedback` that it may read, beside those of the price."""
        return set()

    def ladders(self, scenario: "Scenario") -> dict[str, Any]:
        """Its keys that `compare --tune` may move, each with the values to try."""
        return {}

    def account(self, cell: "Cell", facts: Facts) -> None:
        """Adds to what `explain` says of the slot that has just run: `bs`, and each `why`."""
        raise NotImplementedError
