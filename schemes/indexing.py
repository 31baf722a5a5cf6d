"""`bs-assisted` and `autonomous`: the paper's channel indexing."""

from collections import Counter
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from ..agents import price
from ..agents.indexing import cells, printed, state, steps, tracking
from ..agents.indexing.screen import SCREEN
from ..agents.packets.steps import MAX_URGENT
from ..agents.state import PAIRS
from ..analysis.causes import indexing as causes
from ..analysis.statistics.metrics import Bits
from ..analysis.theory.optimum import Problem
from ..bs import cells as many_bs
from ..bs import indexing as bs_side
from ..channel import readings
from ..channel.buffers import unpack_reading
from ..channel.config import STATE_SIZE
from ..channel.events import SELFISH
from ..channel.signals import NONE
from ..channel.streams import Purpose, Streams
from ..engine.parts.pairs import PairsPart
from ..engine.parts.station import StationPart
from ..engine.scheme import Facts, Memory, PartState, Scheme, Sides
from ..engine.slot_view import SlotView
from ..engine.start import own_problem
from ..engine.world import World
from ..jit.arrays import WIDTH, Array, Floats, put, record, take, tiles_for
from ..scenario.drop.survey import demands_bps
from ..scenario.keys import Scheduler
from ..scenario.scenario import Scenario, given_layout, has_packets, is_saturated
from . import granting
from .granting import granted, thrift_ladders, why_granted
from .plugins.compiler import mapping_addresses
from .plugins.files import Plugins


class _Memory(Memory):
    def __init__(self, count: int, own: dict[str, Any], screened: bool) -> None:
        in_step = own["has_bs"] and not (own["fallback_slots"] or own["in_cells"])
        self.count, self._kept = count, min(count, WIDTH) if in_step else count
        kept, screens = tiles_for(self._kept, state.KEPT), tiles_for(count * screened, SCREEN)
        screens["price"] = -1
        self.data = state.Memory(
            record(state.OWN, **own, in_step=in_step),
            kept,
            screens,
            np.zeros(count * screened + WIDTH, np.int32),
            record(PAIRS, cost_mw=1),
            record(state.KEPT, state=1),
        )

    def save(self) -> PartState:
        kept = {
            name: np.resize(take(self.data.kept, name, self._kept), (self.count, STATE_SIZE))
            for name in ("state", "anchor")
        }
        return {**kept, "silent_slots": self.silent_slots(np.arange(self.count))}

    def silent_slots(self, pairs: Array) -> Array:
        if self.data.own["in_cells"]:
            return self.data.kept["silent"][pairs // WIDTH, pairs % WIDTH].astype(np.int64)
        return np.full(len(pairs), self.data.own["silent_slots"])

    def restore(self, saved: PartState) -> None:
        for name in ("state", "anchor"):
            put(self.data.kept, name, saved[name][: self._kept])
        if self.data.own["in_cells"]:
            put(self.data.kept, "silent", saved["silent_slots"])
        else:
            self.data.own["silent_slots"] = saved["silent_slots"][0]


class _BsMemory(Memory):
    def __init__(self, count: int, own: dict[str, Any]) -> None:
        states = np.zeros((count, STATE_SIZE), np.float32)
        self.data = many_bs.Memory(record(state.OWN, **own), states, record(state.KEPT))

    def save(self) -> PartState:
        return {"state": self.data.states.copy()}

    def restore(self, saved: PartState) -> None:
        self.data.states[:] = saved["state"]


@dataclass(frozen=True, kw_only=True)
class Indexing(Scheme):
    scheduler: Scheduler
    plugins: Plugins  # its mapping alone
    top_demand_bps: float
    adapts: bool  # the tracking window does not, with packets

    @classmethod
    def of(cls, scenario: Scenario, plugins: Plugins, has_bs: bool) -> Scheme:
        return cls(
            **cls.basics(scenario),
            has_bs=has_bs,
            scheduler=scenario.scheduler,
            plugins=Plugins(plugins.mapping),
            top_demand_bps=float(demands_bps(scenario, given_layout(scenario)).max()),
            adapts=bool(plugins.mapping) or not has_packets(scenario),
        )

    @property
    def sides(self) -> Sides:
        own = (cells, many_bs) if self._in_cells else (steps, bs_side)
        return Sides(*own, readings, causes)

    @property
    def _in_cells(self) -> bool:
        return self.has_bs and self.cells > 1

    @property
    def _headers(self) -> bool:
        return self.scheduler.state_sync and self.over_radio and self.adapts

    @property
    def overlaps(self) -> bool:
        alone = self.scheduler.fallback or not self.has_bs
        return super().overlaps or (alone and self._first_rule)

    def rules(self) -> dict[str, Any]:
        alone = self.over_radio and (self.scheduler.fallback or not self.has_bs)
        late = {"decision_delay_slots": self.feedback.decision_delay_slots * alone}
        return {**super().rules(), **late, "heeds_selfish": True, "lowest_wins": self._first_rule}

    def medium(self) -> dict[str, Any]:
        period_slots = self.scheduler.period_slots * self.starts_cold()
        return {"headers": self._headers, "header_period_slots": period_slots}

    @property
    def _first_rule(self) -> bool:
        return self.scheduler.autonomous_rule == "first"

    def pair_memory(self, part: PairsPart) -> Memory:
        return _Memory(part.count, self._own(), self._screens(part))

    def bs_memory(self, part: StationPart) -> Memory:
        return _BsMemory(self.cells, self._own()) if self._in_cells else Memory()

    def _own(self) -> dict[str, Any]:
        scheduler, plugin = self.scheduler, self.plugins.mapping
        built_in = state.PAPER if scheduler.mapping == "paper" else state.TRACKING
        place, update = mapping_addresses(plugin, self.plugins.start() if plugin else ())
        return {
            "has_bs": self.has_bs,
            "in_cells": self._in_cells,
            "fallback_slots": scheduler.fallback_after_slots * scheduler.fallback * self.has_bs,
            "first_rule": self._first_rule,
            "send_header": self._headers,
            "mapping": state.PLUGIN if plugin else built_in,
            "adapts": self.adapts,
            "period_slots": scheduler.period_slots,
            "top_demand_bps": self.top_demand_bps,
            "remap_on_any": scheduler.remap_on == "any",
            "place_plugin": place,
            "update_plugin": update,
        }

    def _screens(self, part: PairsPart) -> bool:
        """The screen knows only the paper's metric, and sets no power for a late header."""
        unusual = ("clip", "metric_plugin", "decision_delay_slots", "packets")
        tracks = self.scheduler.mapping == "tracking" and not self.plugins.mapping
        selfish = (part.pairs.changes["kind"] == SELFISH).any()
        return tracks and not (selfish or any(part.rules[name] for name in unusual))

    def starts_cold(self) -> bool:
        return self.scheduler.mapping == "paper" and not self.plugins.mapping

    def begin(self, world: World, pairs: PairsPart, bs: StationPart) -> None:
        problem = own_problem(world.scenario, world.survey)
        limit_mw = world.scenario.radio.max_power_mw
        if self.plugins.mapping:
            first = self.plugins.start()
        elif not self.adapts:
            first = tracking.fixed_state(MAX_URGENT * limit_mw)
        elif self.starts_cold():
            first = printed.START
        elif is_saturated(world.scenario):
            first = tracking.first_state(price.DEAREST * limit_mw)
        elif self.scheduler.weight == "adaptive":
            first = tracking.first_state(limit_mw)
        else:
            first = _window(problem, world.survey.streams, world.start.queue / world.start.v)
        for memory, count in ((pairs.memory, pairs.count), (bs.memory, self.cells)):
            memory.restore(memory.save() | {"state": np.tile(first, (count, 1))})

    def bits(self, pairs: int) -> Bits:
        """A broadcast holds the grant, the lowest collision and a count; among many, the window."""
        window_bits = 32 * STATE_SIZE * self._in_cells
        return Bits(broadcast=2 * self.res.bit_length() + 7 + window_bits)

    def acting(self, scenario: Scenario) -> set[str]:
        own, scheduler = {"signal_cost"}, self.scheduler
        outage = self.has_bs and any(event.kind == "bs-outage" for event in scenario.events)
        outage |= self._in_cells  # a pair may be out of coverage
        alone = not self.has_bs or (outage and scheduler.fallback)
        for acts, names in (
            (not self.plugins.mapping, ["mapping"]),
            (self.starts_cold(), ["period_slots", "remap_on"]),
            (outage, ["fallback", *["fallback_after_slots"] * scheduler.fallback]),
            (alone, ["autonomous_rule", *["state_sync"] * self.adapts]),
        ):
            own.update(names if acts else ())
        return (
            granting.ANY
            | granting.SIGNALS
            | granting.RES
            | {"feedback.capture_db", "feedback.false_alarm"}
            | (granting.TO_BS if self.has_bs else set())
            | (granting.FULL_DUPLEX | {"feedback.decision_delay_slots"} if alone else set())
            | {f"scheduler.{name}" for name in own}
        )

    def ladders(self, scenario: Scenario) -> dict[str, Any]:
        alone = {
            "scheduler.state_sync": (False, True),
            "scheduler.autonomous_rule": ("exclusive", "first"),
        }
        return thrift_ladders(self, scenario) | (
            alone if self.over_radio and not self.has_bs else {}
        )

    def account(self, view: SlotView, facts: Facts) -> None:
        readings, memory, asks = view.air.wires.readings, view.pairs.memory, view.asks[0]
        assert isinstance(memory, _Memory)
        decide = partial(self._decide_alone, memory)
        listeners = view.members[decide(view.members)]
        facts["pairs_decide"] = bool(len(listeners) or not self.has_bs)
        if facts["bs"]:
            facts["bs"] |= {"heard": _heard(view.broadcast["reading"]), "granted_re": granted(view)}
        groups: dict[int, list[str]] = {}
        for n, reading in zip(listeners.tolist(), readings[listeners].tolist(), strict=True):
            groups.setdefault(reading, []).append(view.names[n])
        facts["listeners"] = [
            {"pairs": len(ids), **_heard(reading), "ids": ids}
            for reading, ids in sorted(groups.items(), key=lambda group: -len(group[1]))
        ]
        for request, n, alone in zip(
            facts["requests"], asks["pair"], decide(asks["pair"]), strict=True
        ):
            request["heard"] = _heard(readings[n]) if alone else None
            request["why"] = (
                _why_alone(request, facts, self._first_rule) if alone else _why(request, facts)
            )

    def why_silent(self, view: SlotView, places: Array, one_by_one: bool) -> list[str]:
        memory = view.pairs.memory
        assert isinstance(memory, _Memory)
        mute = (view.air.attached[places] == self.cells) & self.has_bs
        mute &= ~self._decide_alone(memory, places)
        reasons = "its metric was not good enough for a tone", "it had no BS to ask"
        return [reasons[n] for n in mute.tolist()]

    def _decide_alone(self, memory: "_Memory", places: Array) -> Array:
        """A BS that is silent now was so before this slot for one slot less."""
        silent = memory.silent_slots(places) > self.scheduler.fallback_after_slots
        return (silent & self.scheduler.fallback) | (not self.has_bs)


def _window(problem: Problem, streams: Streams, prices: Floats) -> tuple[float, ...]:
    """A tracking state that fits the starting queues, so that the first slots are no stampede."""
    pairs, tops = len(prices), []
    for trial in range(1, 6):
        cost_mw = problem.unit_power_mw / -np.log(streams.uniform(Purpose.START, pairs, trial))
        gain = np.zeros(pairs)
        for snr, rate_bps in zip(problem.snr, problem.rate_bps, strict=True):
            usable = problem.clip | (snr * cost_mw <= problem.max_power_mw)
            net = prices * rate_bps - np.minimum(snr * cost_mw, problem.max_power_mw)
            gain = np.maximum(gain, net * usable)
        ranked = np.sort(np.append(gain, np.zeros(5)))
        tops.append((ranked[-5], ranked[-2]))
    threshold, second = np.median(tops, axis=0)
    width = max(second - threshold, 1e-5 * threshold) or 1.0
    if not prices.any():  # equal queues: only the noise will thin the crowd
        threshold = width * tracking.NOISE * np.log2(pairs)
    return float(np.float32(threshold)), float(np.float32(width)), tracking.START_SPAN, 0.0


def _heard(reading: int) -> Facts:
    single, collided, senders = map(int, unpack_reading(int(reading)))
    return {
        "lowest_single_re": None if single == NONE else single,
        "lowest_collided_re": None if collided == NONE else collided,
        "senders": senders,
    }


def _why(request: Facts, facts: Facts) -> str:
    if facts["bs"] is None:
        return "the BS was silent"
    grant, re = facts["bs"]["granted_re"], request["re"]
    if grant == re:
        return why_granted(request, facts)
    if grant is not None and grant < re:
        return f"the BS heard RE {grant} as single, which is lower"
    shared = sum(other["re"] == re for other in facts["requests"]) > 1
    if shared:
        return "its RE collided"
    if facts["cells"] > 1 and facts["bs"]["heard"]["lowest_collided_re"] == re:
        return "its RE collided with a tone from another cell"
    return "the BS did not hear it" + ", or not alone" * (facts["cells"] > 1)


def _why_alone(request: Facts, facts: Facts, first_rule: bool) -> str:
    re, heard = request["re"], request["heard"]
    single, collided = heard["lowest_single_re"], heard["lowest_collided_re"]
    delay_slots = facts["decision_delay_slots"]
    won = single == re and not (first_rule and collided is not None and collided < re)
    won |= first_rule and collided == re and (single is None or single > re)
    if won and delay_slots:
        return f"it won, for slot {facts['slot'] + delay_slots}"
    if won and request["sent"]:
        users = Counter(other["re"] for other in facts["requests"])
        below = [str(other) for other in sorted(users) if other < re and users[other] == 1]
        missed = f"; it missed RE {', '.join(below)}" * bool(below)
        missed += "; it missed the other user of its RE" * (single == re and users[re] > 1)
        return f"it heard no winner below its RE{missed}"
    if won:
        return "it won, but no rate was worth sending"
    if single is not None and single < re:
        return f"it heard RE {single} as single, which is lower"
    if first_rule:
        return f"it heard a collision on RE {collided}, which is lower"
    return "it heard a collision on its own RE"
