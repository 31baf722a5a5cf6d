"""What the engines ask of a scheme. They know no scheme, and `launch/schemes` has each one."""

from dataclasses import dataclass, field
from types import ModuleType
from typing import TYPE_CHECKING, Any, NamedTuple

from ..analysis.statistics.metrics import Bits
from ..jit.arrays import Array
from ..scenario.errors import InputError

if TYPE_CHECKING:
    from ..scenario.keys import Feedback
    from ..scenario.scenario import Scenario
    from ..schemes.plugins.files import Plugins
    from .parts.pairs import PairsPart
    from .parts.station import StationPart
    from .slot_view import SlotView
    from .world import World

# A part's state between two slots, as named arrays. That of pairs has a row for each pair.
PartState = dict[str, Array]
Facts = dict[str, Any]


class Sides(NamedTuple):
    """The compiled steps. The package of each module says which functions it must have."""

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

    name: str
    feedback: "Feedback"
    pairs: int
    subbands: int
    cells: int
    has_bs: bool = True
    has_centre: bool = False  # pairs tell it things for free, even where their tones are paid for
    yardstick: bool = False  # it knows what no radio could, and its feedback is ideal and free
    params: dict[str, Any] = field(default_factory=dict)

    @staticmethod
    def basics(scenario: "Scenario") -> dict[str, Any]:
        shared = {"pairs": scenario.pairs, "subbands": scenario.radio.subbands}
        shared["cells"] = scenario.network.cells
        return {"name": scenario.mode, "feedback": scenario.feedback, **shared}

    @property
    def sides(self) -> Sides:
        raise NotImplementedError

    @property
    def sums_signals(self) -> bool:
        """Whether its listeners measure energy, to which even the weakest signal adds."""
        return False

    @property
    def why_whole(self) -> str:
        """Why its area cannot be split into shards, if it cannot."""
        return ""

    @property
    def has_station(self) -> bool:
        return self.has_bs or self.has_centre

    @property
    def sees_gains(self) -> bool:
        return self.has_centre and self.yardstick

    @property
    def res(self) -> int:
        """On each subband."""
        return self.feedback.res // self.subbands

    @property
    def polls(self) -> int:
        return self.feedback.polls // self.subbands

    @property
    def may_reuse(self) -> bool:
        """Whether it may mean pairs to send at once."""
        return False

    @property
    def over_radio(self) -> bool:
        return self.feedback.channel == "radio" and not self.yardstick

    @property
    def needs_positions(self) -> bool:
        return self.over_radio

    @property
    def overlaps(self) -> bool:
        """Whether two pairs may come to send at once."""
        return self.over_radio or self.cells > 1

    # For the kernels

    def rules(self) -> dict[str, Any]:
        """Its part of the constants."""
        delay_slots = self.feedback.grant_delay_slots * (self.over_radio and self.has_bs)
        shares = {name: getattr(self, name) for name in ("cells", "subbands", "res", "polls")}
        return {"rounds": 1, "charged": not self.yardstick, "delay_slots": delay_slots, **shares}

    def medium(self) -> dict[str, Any]:
        """What it asks of the air."""
        return {}

    def energy_res(self, pairs: int) -> int:
        """On how many REs, at most, a pair measures energy in a round."""
        return 0

    def pair_bytes(self, pairs: int) -> int:
        """The memory that it adds to each pair, where that is much."""
        return 0

    def pair_memory(self, part: "PairsPart") -> Memory:
        return Memory()

    def bs_memory(self, part: "StationPart") -> Memory:
        return Memory()

    def runs_light(self, plugins: "Plugins") -> bool:
        """Whether its pairs call no plug-in, so that their actors can do without the compiler."""
        return not (plugins.mapping or plugins.metric)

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

    def begin(self, world: "World", pairs: "PairsPart", bs: "StationPart") -> None:
        """Sets its state on one subband before the first slot, once the pairs have their prices."""

    # For results

    def bits(self, pairs: int) -> Bits:
        return Bits()

    def rounds_on_air(self) -> int:
        """In each slot, at least."""
        return 1

    def rbs_a_round(self) -> int:
        feedback = self.feedback
        needed = -(-self.res * self.subbands * feedback.resource_blocks // feedback.res)
        return max(feedback.resource_blocks, needed) * (not self.yardstick)

    def notes(self) -> dict[str, Any]:
        """For a result's reader, each with whether it applies."""
        return {}

    def acting(self, scenario: "Scenario") -> set[str]:
        """The keys of `scheduler` and `feedback` that it may read, beside those of the price."""
        return set()

    def ladders(self, scenario: "Scenario") -> dict[str, Any]:
        """Its keys that `compare --tune` may move, each with the values to try."""
        return {}

    def account(self, view: "SlotView", facts: Facts) -> None:
        """Adds to what `explain` says of one cell's slot: `bs`, and each `why`."""
        raise NotImplementedError

    def why_silent(self, view: "SlotView", places: Array, one_by_one: bool) -> list[str]:
        """Of pairs that neither signalled nor sent. There is time to ask them `one_by_one`."""
        raise NotImplementedError

    def measured(self, view: "SlotView", place: int) -> str:
        """In words, the energy that one pair found on the REs."""
        return ""
