"""One slot, for reading."""

from typing import Any

from ...analysis.slots import delay_text, heard_text, signal_text, station_text
from .console import number, plain, table
from .summaries import Page

_SHOWN = 40


def _more(items: list[Any]) -> Page:
    if len(items) > _SHOWN:
        yield f"... and {len(items) - _SHOWN:,} more, which --json lists."


def _requests(facts: dict[str, Any]) -> Page:
    requests, alone = facts["requests"], facts["pairs_decide"]
    yield plain(f"\n{len(requests) or 'No'} pair{'s' * (len(requests) != 1)} asked.")
    if requests:
        yield table(
            [
                "pair",
                "RE",
                "metric\nmW",
                "queue\nkbit",
                *["lowest REs\nheard"] * alone,
                "sent",
                "why",
            ],
            (
                [
                    *(r["id"], "-" if r["re"] is None else r["re"]),
                    *(number(r["metric_mw"], 4), number(r["queue_kbit"])),
                    *([heard_text(r["heard"])] if r["heard"] else ["-"] * alone),
                    *("yes" if r["sent"] else "no", r["why"]),
                ]
                for r in requests[:_SHOWN]
            ),
            left=7,
        )
    yield from _more(requests)


def _reasons(facts: dict[str, Any]) -> Page:
    """Of a scheme in plain Python, which may have many rounds, or none."""
    signals: dict[str, list[str]] = {}
    for r in facts["requests"]:
        signals.setdefault(r["id"], []).append(f"{r['round']}: {signal_text(r)}")
    reasons = sorted(facts["reasons"], key=lambda reason: not reason["sent"])
    yield plain(f"\n{len(reasons):,} of the pairs signalled or sent.")
    yield table(
        ["pair", "round: signal", "sent", "why"],
        (
            [
                r["id"],
                "; ".join(signals.get(r["id"], "-")[:6]),
                "yes" if r["sent"] else "no",
                r["why"],
            ]
            for r in reasons[:_SHOWN]
        ),
        left=4,
    )
    yield from _more(reasons)


def slot_page(facts: dict[str, Any]) -> Page:
    events = f", during: {', '.join(facts['events'])}" * bool(facts["events"])
    band = f", subband {facts['subband']} of {facts['subbands']}" * (facts["subbands"] > 1)
    band += f", cell {facts['cell']}" * (facts["cells"] > 1)
    which = f"{facts['mode']}, realization {facts['realization']}"
    yield plain(f"Slot {facts['slot']:,}{band}, {which}{events}", "bold")
    yield from _reasons(facts) if facts["reasons"] else _requests(facts)
    yield ""
    if facts["bs"]:
        yield plain(station_text(facts["bs"], facts["grant_delay_slots"]))
    if late := delay_text(facts["decision_delay_slots"], "decisions"):
        yield late
    for group in facts["listeners"][:5]:
        senders = f"{group['senders']} sender{'s' * (group['senders'] != 1)}"
        yield f"{group['pairs']:,} of the pairs heard {senders}: {heard_text(group)}."
    for burst in facts["bursts"][:_SHOWN]:
        yield plain(
            f"Pair {burst['id']} sent {number(burst['rate_kbps'])} kbit/s at "
            f"{number(burst['power_mw'])} mW: {burst['why']}."
        )
    yield from _more(facts["bursts"])
    yield plain(f"\nOutcome: {facts['outcome']} ({facts['meaning']}).", "bold")
