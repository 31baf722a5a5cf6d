"""The BS side of schemes in plain Python. The names of `bs` are public, in docs/schemes.md."""

from typing import Any, NamedTuple

from numba.extending import register_jitable

from ..agents.plain.checks import among, draw, sayable
from ..channel.rules import SLOT_S
from ..channel.signals import Uplink
from ..jit.arrays import Array, Record, Records
from ..jit.compiled import inline
from ..jit.foreign import call
from ..jit.guards import Mistake
from ..jit.views import View, compiled_view


class Memory(NamedTuple):
    """All that the compiled scheme is handed. The last five are the wires' own buffers."""

    frame: Record
    state: Array  # these two are bytes
    pair_states: Array
    params: Array
    told_in: Array  # the round of each pair's last message
    energy_mw: Array
    reports: Records
    echo: Records
    broadcast: Record
    messages: Records


@inline
def schedule(
    rules: Record, memory: Memory, slot: int, round: int, up: Uplink, out: Record, messages: Records
) -> None:
    frame = memory.frame
    if out.on_air:
        frame.slot, frame.round, frame.draws, frame.inside = slot, round - 1, 0, True
        frame.reported, frame.echoed = len(up.reports), len(up.acks)
        call(frame.schedule, (rules, memory))
        if frame.failed:
            raise Mistake
        frame.inside = False


class Inside(NamedTuple):
    rules: Record
    memory: Memory
    state: Record
    pair_states: Records
    params: Any


@register_jitable(forceinline=True)
def _pair(rules: Record, pair: int) -> int:
    if not among(pair, rules.pairs):
        raise Mistake("that pair does not exist; give a whole number from 0 to bs.pairs - 1")
    return int(pair)


@compiled_view
class BS(View):
    __slots__ = ()

    @property
    def state(self) -> Record:
        return self._inside.state

    def state_of(self, pair: int) -> Record:
        return self._inside.pair_states[_pair(self._inside.rules, pair)]

    @property
    def params(self) -> Any:
        return self._inside.params

    def random(self) -> float:
        me = self._inside
        return draw(me.rules, me.memory.frame, me.rules.pairs)

    @property
    def pairs(self) -> int:
        return int(self._inside.rules.pairs)

    @property
    def res(self) -> int:
        return int(self._inside.rules.res)

    @property
    def resources(self) -> int:
        return int(self._inside.rules.polls)

    @property
    def slot(self) -> int:
        return int(self._inside.memory.frame.slot)

    @property
    def round(self) -> int:
        return int(self._inside.memory.frame.round)

    def heard_mw(self, re: int) -> float:
        if not among(re, self._inside.rules.res):
            raise Mistake("that RE does not exist; give a whole number from 0 to bs.res - 1")
        return float(self._inside.memory.energy_mw[int(re)])

    @property
    def reports(self) -> list[tuple[int, float]]:
        memory = self._inside.memory
        return [(int(r.pair), float(r.value)) for r in memory.reports[: memory.frame.reported]]

    @property
    def acks(self) -> list[tuple[int, float]]:
        me = self._inside
        return [
            (int(burst.pair), float(me.rules.rate_bps[burst.rate]) * (SLOT_S / 1e3))
            for burst in me.memory.echo[: me.memory.frame.echoed]
            if burst.delivered and burst.answered
        ]

    def broadcast(self, value: float) -> None:
        self._inside.memory.broadcast.value = sayable(value)

    def tell(self, pair: int, value: float = 0.0) -> None:
        rules, memory = self._inside.rules, self._inside.memory
        moment = memory.frame.slot * rules.rounds + memory.frame.round + 1
        if memory.told_in[_pair(rules, pair)] == moment:
            raise Mistake("the BS sends a pair one message in a round, and this is its second")
        memory.told_in[int(pair)] = moment
        message = memory.messages[memory.broadcast.messages]
        message.pair, message.value = int(pair), sayable(value)
        memory.broadcast.grant = message.pair
        memory.broadcast.messages += 1


@register_jitable(forceinline=True)
def bs_view(rules: Record, memory: Memory, state: Records, pair_states: Records, params: Any) -> BS:
    return BS(Inside(rules, memory, state[0], pair_states, params))
