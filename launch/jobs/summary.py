"""The summary of one scenario, and what its reader should be told beside the figures."""

from collections.abc import Sequence
from typing import Any

from ...analysis.summary import summarise
from ...analysis.verdict import FEW_BURSTS, MET, TOO_SHORT
from ..engine.books import Books
from ..engine.clock import Timing
from ..engine.world import correlation, over_radio, warmup_slots
from ..scenario.scenario import Scenario, rate_table

SCHEMA = 1
_NAMED = 8
_MOST_AT_FAULT = 1000


def summary_of(scenario: Scenario, books: Sequence[Books]) -> dict[str, Any]:
    figures = summarise([b.row for b in books], [b.gaps for b in books])
    worst = min(books, key=lambda b: b.row["max_load"] / b.row["load"])
    summary = {
        "schema": SCHEMA,
        **{name: getattr(scenario, name) for name in ("mode", "pairs", "slots")},
        "measured_slots": scenario.slots - warmup_slots(scenario),
        "seed": scenario.seed,
        "realizations": len(books),
        **figures,
        "feasible": figures["optimum_power_mw"] is not None,
        "pairs_at_fault": worst.at_fault[:_MOST_AT_FAULT],
    }
    notes = _notes(scenario, summary)
    if not summary["feasible"]:
        drops = sum(b.row["optimum_power_mw"] is None for b in books)
        where = f" in {drops} of {len(books)} drops (the worst is {worst.row['realization']})"
        row = worst.row
        notes.insert(
            0, unmet(row["load"], row["max_load"], worst.at_fault, where * (len(books) > 1))
        )
    return {**summary, "notes": notes}


def unmet(load: float, max_load: float, at_fault: Sequence[str], where: str = "") -> str:
    names = ", ".join(at_fault[:_NAMED])
    more = f" and {len(at_fault) - _NAMED:,} more" * (len(at_fault) > _NAMED)
    return (
        f"The demand cannot be met{where}: the load is {load:.3g}, and the largest that can be met "
        f"is {max_load:.3g}. Pairs at fault: {names}{more}. Lower the demand, shorten or drop "
        "those links, or raise radio.max_power_mw."
    )


def _notes(scenario: Scenario, summary: dict[str, Any]) -> list[str]:
    verdict, optimum_mw = summary["demand"]["verdict"], summary["optimum_power_mw"]
    kinds, feedback = {event.kind for event in scenario.events}, scenario.feedback
    indexed = scenario.mode in ("bs-assisted", "autonomous")
    top_kbps = rate_table(scenario).rate_per_rb_bps[-1] * scenario.radio.resource_blocks / 1e3
    bursts_a_slot = max(summary["demand"]["total_kbps"] / top_kbps / scenario.pairs, 1e-12)
    enough = float(f"{1.05 * FEW_BURSTS / bursts_a_slot / (1 - scenario.warmup_fraction):.2g}")
    beaten = verdict == MET and optimum_mw is not None and summary["power_mw"] < optimum_mw
    overlaps = summary["overlapped_deliveries_per_slot"] > 0.02
    impaired = feedback.grant_loss or feedback.grant_delay_slots or feedback.false_alarm
    steady = scenario.scheduler.start == "steady"
    steady &= not (indexed and scenario.scheduler.mapping == "paper")
    rho = correlation(scenario.radio.doppler_hz)
    alike_slots = 1 / max(1 - rho**2, 1e-12)
    late = feedback.grant_delay_slots and over_radio(scenario) and scenario.mode != "autonomous"
    surplus = summary["throughput_kbps"] > 1.05 * summary["demand"]["total_kbps"]
    notes = {
        "Too few bursts were due to judge the demand, so the power is no result yet. "
        f"About {enough:,.0f} slots would settle it.": verdict == TOO_SHORT,
        "So few bursts were due that the power is a rough sample; run more slots.": (
            verdict == MET
            and bursts_a_slot * scenario.pairs * summary["measured_slots"] < FEW_BURSTS
        ),
        "The power is below the optimum, which assumes one burst a slot: here distant pairs "
        "overlap harmlessly.": beaten and overlaps,
        "The power is below the optimum, which is a long-run mean: this run had lucky fades, or "
        "ended with longer queues than it began with.": (
            beaten and not overlaps and not kinds & {"leave", "join"}
        ),
        "Some pairs got well over their demand. Pairs always have data, and a burst goes at its "
        "full rate however little is owed; throughput and efficiency count it all.": surplus,
        f"A fade lasts about {alike_slots:,.0f} slots, while the optimum, V and the steady start "
        "assume a new one each slot. Expect more power, and allow more slots for the queues to "
        "settle.": alike_slots > 5,
        "Without radio.doppler_hz the fading is new in each slot, so a delayed grant is blind to "
        "it.": late and scenario.radio.doppler_hz is None,
        "The optimum is that of all pairs being there all the time.": kinds & {"leave", "join"},
        "An event starts after the last slot, and had no effect.": any(
            event.from_slot >= scenario.slots for event in scenario.events
        ),
        "Selfish pairs change nothing in this mode, which has no RE to claim.": (
            "selfish" in kinds and not indexed
        ),
        "Ideal feedback has no false alarms, and no lost or delayed grants: those keys had no "
        "effect.": impaired and not over_radio(scenario),
        "Queues began at the optimum's prices, which is global knowledge; "
        'scheduler.start = "cold" does without.': steady,
    }
    return [text for text, applies in notes.items() if applies]


def speed(startup_s: float, run_s: float, slots: int) -> dict[str, Any]:
    """`slots` counts those of all realizations."""
    return {"startup_s": startup_s, "run_s": run_s, "slots_per_s": slots / run_s if run_s else 0.0}


def slot_times(timing: Timing, realtime: bool) -> dict[str, Any]:
    """Nothing where slots were not timed one by one, as in the local engine's loop."""
    slots = timing.slots
    if not slots:
        return {}
    figures = {"slot_p50_ms": timing.percentile_ms(50), "slot_p99_ms": timing.percentile_ms(99)}
    if realtime:
        figures["missed_deadline_share"] = timing.missed / slots
    if timing.messages:
        figures["messages_per_slot"] = timing.messages / slots
        figures["bytes_per_slot"] = timing.bytes / slots
        figures["computing_share"] = min(1, timing.computing_s / timing.busy_s)
    return figures
