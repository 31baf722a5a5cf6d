"""This module lays out the result of `d2demu explain`, the account of one slot, for a terminal."""

from typing import Any

from ...analysis.slots import bs_text, delay_text, heard_text, signal_text
from .console import number, plain, table
from .summaries import Page

_MAX_LISTED = 40  # pairs or bursts in one list


def _omitted_line(items: list[Any]) -> Page:
    """Yields a line that counts the items that were not listed, if there are any."""
    if len(items) > _MAX_LISTED:
        yield f"... and {len(items) - _MAX_LISTED:,} more, which --json lists."


def _requests_table(facts: dict[str, Any]) -> Page:
    """Yields a table of the pairs that requested the slot, with whether each one sent and why."""
    requests, pairs_decide = facts["requests"], facts["pairs_decide"]
    yield plain(f"\n{len(requests) or 'No'} pair{'' if len(requests) == 1 else 's'} asked.")
    if requests:
        nothing_heard = ["-"] if pairs_decide else []
        yield table(
            [
                "pair",
                "RE",
                "metric\nmW",
                "queue\nkbit",
                *(["lowest REs\nheard"] if pairs_decide else []),
                "sent",
                "why",
            ],
            (
                [
                    *(r["id"], "-" if r["re"] is None else r["re"]),
                    *(number(r["metric_mw"], 4), number(r["queue_kbit"])),
                    *([heard_text(r["heard"])] if r["heard"] else nothing_heard),
                    *("yes" if r["sent"] else "no", r["why"]),
                ]
                for r in requests[:_MAX_LISTED]
            ),
            left=7,
        )
    yield from _omitted_line(requests)


def _reasons_table(facts: dict[str, Any]) -> Page:
    """Yields a table of each pair's signals and reason, for a scheme written in plain Python.

    Such a scheme may have many signalling rounds in a slot, or none.
    """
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
            for r in reasons[:_MAX_LISTED]
        ),
        left=4,
    )
    yield from _omitted_line(reasons)


def slot_page(facts: dict[str, Any]) -> Page:
    """Yields the page of `d2demu explain`: who signalled, who heard what, who sent, and why."""
    events = f", during: {', '.join(facts['events'])}" if facts["events"] else ""
    band = f", subband {facts['subband']} of {facts['subbands']}" if facts["subbands"] > 1 else ""
    band += f", cell {facts['cell']}" if facts["cells"] > 1 else ""
    which = f"{facts['mode']}, realization {facts['realization']}"
    yield plain(f"Slot {facts['slot']:,}{band}, {which}{events}", "bold")
    yield from _reasons_table(facts) if facts["reasons"] else _requests_table(facts)
    yield ""
    if facts["bs"]:
        yield plain(bs_text(facts["bs"], facts["grant_delay_slots"]))
    if late := delay_text(facts["decision_delay_slots"], "decisions"):
        yield late
    for group in facts["listeners"][:5]:
        senders = f"{group['senders']} sender{'' if group['senders'] == 1 else 's'}"
        yield f"{group['pairs']:,} of the pairs heard {senders}: {heard_text(group)}."
    for burst in facts["bursts"][:_MAX_LISTED]:
        yield plain(
            f"Pair {burst['id']} sent {number(burst['rate_kbps'])} kbit/s at "
            f"{number(burst['power_mw'])} mW: {burst['why']}."
        )
    yield from _omitted_line(facts["bursts"])
    yield plain(f"\nOutcome: {facts['outcome']} ({facts['meaning']}).", "bold")
