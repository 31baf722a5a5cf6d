"""This module records slots for a replay. What it says of a slot is what `explain` says."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ...analysis.display import outcome_label
from ...analysis.figures.cells import borders_m
from ...analysis.pages.replay import Frame, ModeRecording, PositionSnapshot, ReplayData, StaticMap
from ...analysis.slots import bs_text, delay_text, heard_text, signal_text
from ...channel.config import SLOT_S, STEP_SLOTS
from ...engine.realization import Realization
from ...engine.slot_view import SlotView, watch_slot
from ...jit.arrays import Array, take
from ...scenario.drop.moving import frames_of
from ...scenario.scenario import Scenario, first_bs_position_m, given_layout, has_packets
from ...schemes.explaining import explainer_for
from ...schemes.explaining.granting import Facts
from ...schemes.explaining.plain import measured
from .explain import cell_names, facts_of

# Up to this many pair-slots, the replay of a scheme in plain Python records what every pair heard,
# and why it acted as it did.
DETAILED_PAIR_SLOTS = 200_000


class ReplayRecorder:
    """A ReplayRecorder runs realizations slot by slot, and adds what it sees to a `ReplayData`.

    The replay lists the pairs in the first view's order, which keeps neighbours together. Their
    texts are alike, and so compress well.
    """

    _indices: Array  # each pair's index in the replay, by its number
    _index_of: dict[str, int]  # the same, by its id

    def __init__(self, replay_data: ReplayData, subband: int) -> None:
        self._replay_data, self._subband = replay_data, subband

    def record(self, realization: Realization) -> Iterator[int]:
        """Records one mode's slots, and yields the number of slots done after each.

        The map and the positions are taken from the first mode alone, as all modes share them.
        """
        replay_data, scenario, scheme = (
            self._replay_data,
            realization.world.scenario,
            realization.world.scheme,
        )
        detailed = scenario.pairs * len(replay_data.slots) <= DETAILED_PAIR_SLOTS
        maximum = DETAILED_PAIR_SLOTS // scenario.pairs
        hint = f"With --slots {maximum:,} or fewer, this also tells what each pair measured."
        hinted = scheme.slot_config.sums_signals and not detailed and maximum > 0
        replay_data.recordings.append(
            ModeRecording(scenario.mode, scheme.slot_config.res, scheme.has_bs, hint * hinted)
        )
        for done, slot in enumerate(replay_data.slots):
            view = watch_slot(realization, self._subband, with_energy=detailed)
            if len(replay_data.recordings) == 1:
                if not done:
                    self._lay_out(view)
                if not done or (self._frames and slot % STEP_SLOTS == 0):
                    replay_data.snapshots.append(self._snapshot(view))
            replay_data.recordings[-1].add(self._frame(view, detailed))
            yield done + 1

    def _lay_out(self, view: SlotView) -> None:
        """Fixes the replay's order of the pairs, and builds its map of sites and borders."""
        world, scenario = view.world, view.world.scenario
        self._indices = np.argsort(view.numbers)
        self._index_of = {name: index for index, name in enumerate(view.names)}
        self._frames = frames_of(scenario, world.survey.streams)
        self._cells, sites_m = cell_names(scenario), world.specs.channel.sites_m
        many = len(sites_m) > 1
        borders = (
            borders_m(sites_m) if many else [] if given_layout(scenario) else _drop_border(scenario)
        )
        self._replay_data.static_map = StaticMap(
            list(view.names),
            self._cells,
            sites_m.round(1).tolist(),
            [border.round(1).tolist() for border in borders],
            bool(world.specs.channel.model["placed"]),
        )

    def _in_replay_order(self, view: SlotView, values: Array) -> Array:
        """Returns per-pair values in the replay's order, given them in the view's order."""
        return values[np.argsort(self._indices[view.numbers])]

    def _snapshot(self, view: SlotView) -> PositionSnapshot:
        """Returns the pairs' cells, positions and velocities in the view's slot."""
        tx, rx = (
            take(view.shard.re_slot.channel.places, end, view.shard.pairs.count)[:, :2]
            for end in ("tx", "rx")
        )
        velocity_m_s = np.zeros((0, 2))
        if frames := self._frames:
            step = view.slot // STEP_SLOTS
            moved_m = -frames[step][:, 0, :2] + frames[step + 1][:, 0, :2]
            velocity_m_s = self._in_replay_order(
                view, moved_m[view.numbers] / (STEP_SLOTS * SLOT_S)
            )
        columns = self._in_replay_order(view, tx), self._in_replay_order(view, rx), velocity_m_s
        return PositionSnapshot(
            view.slot,
            self._in_replay_order(view, view.shard.re_slot.attached).tolist(),
            *(np.nan_to_num(each).astype(float).round(1).T.tolist() for each in columns),
        )

    def _frame(self, view: SlotView, detailed: bool) -> Frame:
        """Returns the frame of one slot: what happened in each cell, and why pairs were silent."""
        frame, text = Frame.empty(view.shard.pairs.count), self._replay_data.text
        for own, name in zip(view.by_cell(), self._cells, strict=True):
            self._add_cell(frame, facts_of(own, name))
        scheme, indices = view.world.scheme, self._indices[view.numbers]
        present = take(view.shard.pairs.tiles, "present", view.shard.pairs.count) != 0
        silent = present & ~np.isin(indices, frame.signals["pair"] + frame.bursts["pair"])
        if has_packets(view.world.scenario):
            empty = silent & (take(view.shard.pairs.tiles, "queue", view.shard.pairs.count) <= 0)
            frame.why[indices[empty]], silent = text("it had no packet"), silent & ~empty
        reasons = explainer_for(scheme).why_silent(view, np.flatnonzero(silent), detailed)
        frame.why[indices[silent]] = list(map(text, reasons))
        for place in np.flatnonzero(present).tolist() if view.energy else ():
            frame.heard[indices[place]] = text(measured(view, place))
        frame.away.extend(indices[~present].tolist())
        return frame

    def _add_cell(self, frame: Frame, facts: Facts) -> None:
        """Adds one cell's outcome, signals, bursts and reasons to the frame."""
        index_of, text, bs = self._index_of, self._replay_data.text, facts["bs"]
        lines = [f"During: {', '.join(facts['events'])}." * bool(facts["events"])]
        lines += [bs_text(bs, facts["grant_delay_slots"])] if bs else []
        lines += [delay_text(facts["decision_delay_slots"], "decisions")]
        _append(
            frame.cells,
            outcome=text(f"{outcome_label(facts['outcome'])} ({facts['meaning']})"),
            said=text(" ".join(filter(None, lines))),
            grant=(bs or {}).get("granted_re"),
        )
        for name, why in _reasons(facts).items():
            frame.why[index_of[name]] = text(why)
        for group in facts["listeners"]:
            heard = text(f"lowest REs: {heard_text(group)}")
            frame.heard[[index_of[name] for name in group["ids"]]] = heard
        for request in facts["requests"]:
            when = f"round {request['round']}" * ("route" in request)
            when += f", repeat {request.get('repeat')}" * bool(request.get("repeat"))
            tone = request["re"] is not None and request.get("route") != "tx->centre"
            _append(
                frame.signals,
                pair=index_of[request["id"]],
                when=text(when),
                re=request["re"] if tone else None,
                what=_rounded(request["signal_mw"], 2) if tone else text(signal_text(request)),
            )
        for burst in facts["bursts"]:
            _append(
                frame.bursts,
                pair=index_of[burst["id"]],
                rate_kbps=_rounded(burst["rate_kbps"], 3),
                power_mw=_rounded(burst["power_mw"], 3),
                delivered=int(burst["delivered"]),
                why=text(burst["why"]),
            )


def _reasons(facts: Facts) -> dict[str, str]:
    """Returns why each pair acted as it did, by its id.

    With a delay, a burst was won in an earlier slot, so the tone of this slot is not its cause.
    """
    reasons = {each["id"]: each["why"] for each in (*facts["requests"], *facts["reasons"])}
    if facts["grant_delay_slots"] or facts["decision_delay_slots"]:
        for name in (burst["id"] for burst in facts["bursts"]):
            now = f"\nin this slot: {reasons[name]}" if name in reasons else ""
            reasons[name] = f"it won an earlier slot, whose burst was now due{now}"
    return reasons


def _append(columns: dict[str, list[Any]], **row: Any) -> None:
    """Appends one row to a table that is held as columns."""
    for name, value in row.items():
        columns[name].append(value)


def _rounded(value: float, digits: int) -> float:
    """Returns the value rounded to `digits` significant digits."""
    return float(f"{value:.{digits}g}")


def _drop_border(scenario: Scenario) -> list[Array]:
    """Returns the outline of a single cell's drop, in metres from its BS. A highway has none."""
    if scenario.mobility.model == "highway":
        return []
    square = scenario.cell.shape == "square"
    turns = np.linspace(0, 2 * np.pi, 4 if square else 120, endpoint=False) + np.pi / 4
    radius_m = scenario.cell.radius_m * np.sqrt(1 + square)
    return [
        radius_m * np.column_stack([np.cos(turns), np.sin(turns)]) - first_bs_position_m(scenario)
    ]
