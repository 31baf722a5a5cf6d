"""A scheme, as the engines see it. They know no scheme by name: `schemes/` sets each one up."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

from ..agents.pair import PairSide
from ..analysis.statistics.metrics import Signalling
from ..bs.base_station import BSSide
from ..scenario.drop.start import Start
from ..scenario.drop.survey import Survey
from ..scenario.scenario import Scenario
from .shard import Shard


class SlotConfig(NamedTuple):
    """The fields of the configuration that a scheme decides. `channel/config.py` explains each."""

    res: int
    polls: int
    delay_slots: int = 0
    decision_delay_slots: int = 0
    rounds: int = 1
    acks_first: bool = False
    sums_signals: bool = False
    energy_res: int = 0
    lowest_wins: bool = False
    heeds_selfish: bool = False
    always_senses: bool = False
    chances_per_slot: float = 1.0


class ChannelConfig(NamedTuple):
    """The fields of the channel's model that a scheme decides. `channel/state.py` explains each."""

    headers: bool = False
    header_period_slots: int = 0
    repeat_from: int = 0
    repeat_to: int = 0
    repeat_rounds: int = 0


@dataclass(frozen=True, kw_only=True)
class Scheme:
    """One mode, with its settings for one scenario. It holds nothing of a drop."""

    name: str
    params: dict[str, Any] = field(default_factory=dict)

    # The code that takes part in a slot
    pair_side: PairSide
    bs_side: BSSide
    listening: str  # the module of `channel` in which listeners measure the REs
    causes: str  # the module of `analysis.causes` that explains an empty slot

    # How it signals
    slot_config: SlotConfig
    channel_config: ChannelConfig = field(default_factory=ChannelConfig)
    signalling: Signalling
    over_radio: bool  # if false, its feedback is ideal
    has_bs: bool = True
    has_centre: bool = False  # pairs tell a centre things for free, even where tones are paid for
    yardstick: bool = False  # it knows what no radio could, and its feedback is ideal and free

    # How its prices start
    starts_cold: bool = False  # it empties the queues itself
    starts_low: bool = False  # its pairs reuse the slot in space, so a turn costs nothing at first
    polled_share: float = 1.0  # the part of the pairs that can win a slot

    # What a job needs to know beforehand
    overlaps: bool  # two pairs may come to send at once
    may_reuse: bool = False  # it may mean them to
    needs_positions: bool
    why_whole: str = ""  # why its area cannot be split into shards, if it cannot
    centralized: bool = False  # one pair's decision reads other pairs, so they share one block
    needs_compiler: bool = False  # its pairs run a plug-in, which each actor compiles for itself
    pair_bytes: int = 0  # the memory that it adds to each pair, where that is much
    notes: tuple[str, ...] = ()  # sentences for the reader of its results

    @property
    def has_station(self) -> bool:
        """Whether a BS or a centre takes part."""
        return self.has_bs or self.has_centre

    @property
    def kernels(self) -> tuple[str, ...]:
        """The modules that its phases are compiled with. Schemes that share them share the code."""
        return self.pair_side.kernels, self.bs_side.kernels, self.listening, self.causes

    def begin(self, scenario: Scenario, survey: Survey, start: Start, whole: Shard) -> None:
        """Sets its state before the first slot, once the pairs have their prices."""
