"""Schemes in plain Python: users' plug-ins, and the built-in ones that are written as such."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..agents.plain import steps
from ..agents.plain.state import ROUND, SLATE
from ..analysis.causes import plain as causes
from ..analysis.slots import energy_text
from ..analysis.statistics.metrics import Bits
from ..bs import plain as bs_side
from ..channel import energy, signals
from ..channel.config import MAX_RES
from ..channel.pathloss import linear, noise_mw
from ..channel.rates import RB_HZ
from ..engine.parts.pairs import PairsPart
from ..engine.parts.station import StationPart
from ..engine.scheme import Facts, Memory, Scheme, Sides
from ..engine.slot_view import SlotView
from ..engine.task import sample_realization
from ..jit.arrays import Array, Records
from ..scenario.drop.survey import data_noise_mw
from ..scenario.errors import InputError
from ..scenario.scenario import Scenario
from . import granting
from .hosting import BsMemory, PairMemory, Program
from .plugins.compiler import is_compiled
from .plugins.declarations import Declared, declared
from .plugins.files import Plugins
from .plugins.loading import Plugin
from .plugins.rounds import Rounds

_VALUE_BITS = 32
_ROUNDS_TOLD = 4  # the last ones
_CODES = {
    "tx->bs": signals.TO_BS,
    "tx->tx": signals.TX_TO_TX,
    "tx->rx": signals.TX_TO_RX,
    "rx->tx": signals.RX_TO_TX,
    "tx->centre": signals.TO_BS | signals.FREE,
}


def _played(rounds: Rounds, first_route: int) -> Records:
    """With the engine's own round in front, and `decide` behind."""
    routes, group, times = rounds
    numbers = [-1, *range(group.start), *[*group] * times, *range(group.stop, len(routes) + 1)]
    codes = np.array([*map(_CODES.get, routes), signals.SILENT, first_route])
    result, repeats = np.zeros(len(numbers), ROUND), np.repeat(np.arange(times), len(group))
    result["number"], result["route"] = numbers, codes[numbers]
    result["repeat"][1 + group.start :][: len(repeats)] = repeats
    return result


@dataclass(frozen=True, kw_only=True)
class Plain(Scheme):
    plugin: Plugin
    debug: bool
    rounds: Rounds
    settles: bool  # its group of rounds ends early, once its tones repeat
    noise_mw: float
    floor_mw: float

    @classmethod
    def of(cls, scenario: Scenario, plugins: Plugins, plugin: Plugin) -> Scheme:
        own, params, radio = declared(plugin), {}, scenario.radio
        for name, param in own.params.items():
            value = scenario.params.get(name, param.default)
            try:
                params[name] = param.checked(value)
            except ValueError as error:
                raise InputError(f"params.{name} = {value!r:.60}: {error}") from None
        rounds, ideal = own.rounds(params), own.yardstick or scenario.feedback.channel == "ideal"
        settles = ideal and not rounds.times  # no radio could tell that all others have settled
        floor_mw = noise_mw(RB_HZ, radio.noise_figure_db) * linear(
            scenario.feedback.detection_snr_db
        )
        return cls(
            **cls.basics(scenario),
            has_bs="tx->bs" in rounds.routes,
            has_centre="tx->centre" in rounds.routes,
            yardstick=own.yardstick,
            params=params,
            plugin=plugin,
            debug=plugins.debug,
            rounds=rounds._replace(times=scenario.pairs + 1 if settles else rounds.times or 1),
            settles=settles,
            noise_mw=data_noise_mw(scenario) / radio.subbands,
            floor_mw=float(floor_mw) * (not ideal),
        )

    @property
    def sides(self) -> Sides:
        return Sides(steps, bs_side, energy, causes)

    @property
    def _declared(self) -> Declared:
        return declared(self.plugin)

    @property
    def _on_air(self) -> list[str]:
        return [route for route in self.rounds.routes if route != "tx->centre"]

    @property
    def needs_positions(self) -> bool:
        return self.over_radio and (bool(self._on_air) or self._declared.overhears)

    @property
    def overlaps(self) -> bool:
        return True

    @property
    def sums_signals(self) -> bool:
        return True

    @property
    def why_whole(self) -> str:
        reasons = {
            "its centre hears every pair": self.has_centre,
            "its BSs share what they keep of each pair": self.has_bs,
            "its rounds repeat until all pairs have settled": self.settles,
        }
        return next((reason for reason, holds in reasons.items() if holds), "")

    @property
    def may_reuse(self) -> bool:
        return True

    @property
    def res(self) -> int:
        """Only with an RE for each pair can rounds settle on the rule."""
        return max(super().res, min(self.pairs, MAX_RES) * self.settles)

    def rules(self) -> dict[str, Any]:
        """One delay applies: that of a grant if there is a BS, and else that of a decision."""
        feedback, rounds = self.feedback, len(_played(self.rounds, 0)) - 1
        late = feedback.grant_delay_slots if self.has_bs else feedback.decision_delay_slots
        delays = dict.fromkeys(("delay_slots", "decision_delay_slots"), late * self.over_radio)
        return {**super().rules(), **delays, "rounds": rounds, "always_senses": True}

    def medium(self) -> dict[str, Any]:
        _, group, times = self.rounds
        start = 1 + group.start
        if not self.settles:
            return {}
        stop = start + len(group) * times
        return {"repeat_from": start, "repeat_to": stop, "repeat_rounds": len(group)}

    def energy_res(self, pairs: int) -> int:
        if set(self._on_air) <= {"tx->bs"}:
            return int(self._declared.overhears)
        return self.res if self.feedback.false_alarm else min(self.res, pairs)

    def pair_bytes(self, pairs: int) -> int:
        states = self._declared.state.itemsize + self._declared.bs_state_of_pair.itemsize
        return states + SLATE.itemsize + 4 * (self.energy_res(pairs) + pairs * self.sees_gains)

    def _program(self) -> Program:
        params = [self._declared.params[name].encoded(v) for name, v in self.params.items()]
        first = signals.DATA_TO_TX if self._declared.overhears else signals.SILENT
        rounds = _played(self.rounds, first)
        return Program(self._declared, np.array(params, float), rounds, self.debug)

    def pair_memory(self, part: PairsPart) -> Memory:
        return PairMemory(self._program(), part, noise_mw=self.noise_mw, floor_mw=self.floor_mw)

    def bs_memory(self, part: StationPart) -> Memory:
        return BsMemory(self._program(), part)

    def runs_light(self, plugins: Plugins) -> bool:
        return False

    def prepare(self) -> None:
        if not (self.debug or is_compiled(self.plugin)):
            sample_realization(self, Plugins())

    def bits(self, pairs: int) -> Bits:
        named = _VALUE_BITS + pairs.bit_length()
        return Bits(report=named, broadcast=_VALUE_BITS, message=named)

    def rounds_on_air(self) -> int:
        _, group, times = self.rounds
        return len(self._on_air) + (0 if self.settles else len(group) * (times - 1))

    def notes(self) -> dict[str, Any]:
        usual = self.feedback.res // self.subbands
        return {
            "Its exact order needs a centre, which hears every pair at no cost. No radio could, so "
            "the result is a yardstick.": self.has_centre and not self.yardstick,
            "Its rounds repeat until they settle, which no radio could tell.": self.settles,
            f"So that they can, it has {self.res:,} REs in place of {usual:,}.": self.res > usual,
        }

    def acting(self, scenario: Scenario) -> set[str]:
        """Its code can read K and K1, even without rounds."""
        own, on_air = granting.RES | {"feedback.resource_blocks"}, self._on_air
        overhearing = {"feedback.detection_snr_db", "feedback.self_interference_db"}
        for acts, keys in (
            (not self.yardstick, granting.ANY),
            (on_air, {"feedback.detection_snr_db", "feedback.false_alarm"}),
            (self._usual_power, granting.SIGNALS | {"feedback.sidelink_power"}),
            (self.has_bs, granting.TO_BS),
            (not self.has_bs, {"feedback.decision_delay_slots"}),
            ("tx->tx" in on_air, granting.FULL_DUPLEX),
            (self._declared.overhears, overhearing),
        ):
            own |= keys if acts else set()
        return own

    @property
    def _usual_power(self) -> bool:
        return bool(self._on_air) and self._declared.takes_usual_power(self.has_bs)

    def ladders(self, scenario: Scenario) -> dict[str, Any]:
        own = {
            f"params.{name}": sorted(map(param.checked, param.tune))
            for name, param in self._declared.params.items()
            if param.tune
        }
        return own | (granting.POWER_LADDER if self.over_radio and self._usual_power else {})

    def account(self, view: SlotView, facts: Facts) -> None:
        memory, ids, rounds = view.pairs.memory, view.names, view.asks.values()
        assert isinstance(memory, PairMemory)
        senders, played = set(view.bursts["pair"].tolist()), memory.program.rounds
        active = senders.union(*(asks["pair"].tolist() for asks in rounds))
        reasons = {
            ids[n]: {"id": ids[n], "sent": n in senders, **memory.reason(n)}
            for n in sorted(active, key=view.numbers.item)
        }
        facts["reasons"] = list(reasons.values())
        for request, ask in zip(facts["requests"], np.concatenate([*rounds]), strict=True):
            if request["re"] is None:
                request |= {"resource": int(ask["resource"]), "value": float(ask["value"])}
            _, request["round"], request["repeat"] = played[request["round"]].tolist()
            request["route"] = self.rounds.routes[request["round"]]
            request["why"] = reasons[request["id"]]["why"]
        if facts["bs"]:
            told, members = (
                view.air.wires.messages[: view.air.wires.counts["told"]],
                set(view.members.tolist()),
            )
            facts["bs"]["broadcast"] = float(view.broadcast["value"])
            facts["bs"]["told"] = [
                {"id": ids[n], "value": value} for n, value, _ in told.tolist() if n in members
            ]

    def why_silent(self, view: SlotView, places: Array, one_by_one: bool) -> list[str]:
        memory = view.pairs.memory
        assert isinstance(memory, PairMemory)
        return [memory.reason(n)["why"] if one_by_one else "" for n in places.tolist()]

    def measured(self, view: SlotView, place: int) -> str:
        memory, lines = view.pairs.memory, []
        assert isinstance(memory, PairMemory)
        for played, (res, mw) in list(view.energy.items())[-_ROUNDS_TOLD:]:
            _, round, repeat = memory.program.rounds[played].tolist()
            lines.append(energy_text(round, repeat, res, mw[place]))
        return "\n".join(lines)
