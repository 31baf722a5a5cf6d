"""Schemes in plain Python: users' plug-ins, and the built-in ones that are written as such."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from ...agents.plain import steps
from ...agents.plain.state import SLATE
from ...analysis.causes import plain as causes
from ...analysis.statistics.tally import Bits
from ...bs import plain as bs_side
from ...channel import energy, signals
from ..engine.cell import Cell
from ..engine.parts import PairsPart, StationPart
from ..engine.scheme import Facts, Memory, Scheme, Sides
from ..engine.survey import data_noise_mw
from ..engine.task import sample_cell
from ..errors import InputError
from ..plugins.compiler import is_compiled
from ..plugins.declarations import ROUTES, Declared, declared
from ..plugins.files import Plugins
from ..plugins.loading import Plugin
from ..scenario.scenario import Scenario
from . import granting
from .hosting import BsMemory, PairMemory, Program

_CODES = (signals.TO_BS, signals.TX_TO_TX, signals.TX_TO_RX, signals.RX_TO_TX)
_VALUE_BITS = 32


@dataclass(frozen=True, kw_only=True)
class Plain(Scheme):
    sides: ClassVar = Sides("plain", steps, bs_side, energy, causes)
    plugin: Plugin
    debug: bool
    rounds: tuple[str, ...]
    noise_mw: float

    @classmethod
    def of(cls, scenario: Scenario, plugins: Plugins, plugin: Plugin) -> Scheme:
        own, params = declared(plugin), {}
        for name, param in own.params.items():
            value = scenario.params.get(name, param.default)
            try:
                params[name] = param.checked(value)
            except ValueError as error:
                raise InputError(f"params.{name} = {value!r:.60}: {error}") from None
        rounds = own.rounds(params)
        return cls(
            name=scenario.mode,
            feedback=scenario.feedback,
            has_bs="tx->bs" in rounds,
            yardstick=own.yardstick,
            params=params,
            plugin=plugin,
            debug=plugins.debug,
            rounds=tuple(rounds),
            noise_mw=data_noise_mw(scenario),
        )

    @property
    def _declared(self) -> Declared:
        return declared(self.plugin)

    @property
    def needs_positions(self) -> bool:
        return self.over_radio and (bool(self.rounds) or self._declared.overhears)

    @property
    def overlaps(self) -> bool:
        return True

    def rules(self) -> dict[str, Any]:
        """One delay applies: that of a grant if there is a BS, and else that of a decision."""
        feedback = self.feedback
        late = feedback.grant_delay_slots if self.has_bs else feedback.decision_delay_slots
        delays = dict.fromkeys(("delay_slots", "decision_delay_slots"), late * self.over_radio)
        return {**super().rules(), **delays, "rounds": 1 + len(self.rounds), "always_senses": True}

    def energy_res(self, pairs: int) -> int:
        if set(self.rounds) <= {"tx->bs"}:
            return int(self._declared.overhears)
        return self.feedback.res if self.feedback.false_alarm else min(self.feedback.res, pairs)

    def pair_bytes(self, pairs: int) -> int:
        states = self._declared.state.itemsize + self._declared.bs_state_of_pair.itemsize
        asks = signals.ASK.itemsize * len(self.rounds)
        return states + asks + SLATE.itemsize + 4 * self.energy_res(pairs)

    def _program(self) -> Program:
        params = [self._declared.params[name].encoded(v) for name, v in self.params.items()]
        return Program(self._declared, np.array(params, float), self.debug)

    def pair_memory(self, part: PairsPart, wires: signals.Wires) -> Memory:
        first = signals.DATA_TO_TX if self._declared.overhears else signals.SILENT
        routes = np.array([first, *(_CODES[ROUTES.index(each)] for each in self.rounds)])
        return PairMemory(self._program(), part, wires, routes, self.noise_mw)

    def bs_memory(self, part: StationPart, wires: signals.Wires) -> Memory:
        return BsMemory(self._program(), part, wires)

    def prepare(self) -> None:
        if not (self.debug or is_compiled(self.plugin)):
            sample_cell(self, Plugins())

    def bits(self, pairs: int) -> Bits:
        named = _VALUE_BITS + pairs.bit_length()
        return Bits(report=named, broadcast=_VALUE_BITS, message=named)

    def feedback_rbs(self) -> int:
        return super().feedback_rbs() * len(self.rounds)

    def acting(self, scenario: Scenario) -> set[str]:
        """Its code can read K and K1, even without rounds."""
        own = (
            granting.RES
            | {"feedback.resource_blocks"}
            | (set() if self.yardstick else granting.ANY)
        )
        for acts, keys in (
            (self.rounds, granting.SIGNALS | {"feedback.false_alarm", "feedback.sidelink_power"}),
            (self.has_bs, granting.TO_BS),
            (not self.has_bs, {"feedback.decision_delay_slots"}),
            ("tx->tx" in self.rounds, granting.FULL_DUPLEX),
            (
                self._declared.overhears,
                {"feedback.detection_snr_db", "feedback.self_interference_db"},
            ),
        ):
            own |= keys if acts else set()
        return own

    def ladders(self, scenario: Scenario) -> dict[str, Any]:
        own = {
            f"params.{name}": sorted(map(param.checked, param.tune))
            for name, param in self._declared.params.items()
            if param.tune
        }
        return own | (granting.POWER_LADDER if self.over_radio and self.rounds else {})

    def account(self, cell: Cell, facts: Facts) -> None:
        memory, ids, rounds = cell.pairs.memory, cell.world.survey.layout.ids, cell.asks()
        assert isinstance(memory, PairMemory)
        senders = set(cell.air.echo["pair"].tolist())
        active = senders.union(*(asks["pair"].tolist() for asks in rounds))
        reasons = {
            ids[n]: {"id": ids[n], "sent": n in senders, **memory.reason(n)} for n in sorted(active)
        }
        facts["reasons"] = list(reasons.values())
        for request, ask in zip(facts["requests"], np.concatenate(rounds), strict=True):
            if request["re"] is None:
                request |= {"resource": int(ask["resource"]), "value": float(ask["value"])}
            request["round"] -= 1
            request["route"] = self.rounds[request["round"]]
            request["why"] = reasons[request["id"]]["why"]
        if facts["bs"]:
            told = cell.wires.messages[: cell.wires.broadcast["messages"]]
            facts["bs"]["broadcast"] = float(cell.wires.broadcast["value"])
            facts["bs"]["told"] = [
                {"id": ids[pair], "value": value} for pair, value in told.tolist()
            ]
