"""One slot, for reading."""

from typing import Any

from .console import number, plain, table
from .summaries import Page

_SHOWN = 40


def _heard(heard: dict[str, Any]) -> str:
    parts = [
        f"{kind} {heard[f'lowest_{kind}_re']}"
        for kind in ("single", "collided")
        if heard[f"lowest_{kind}_re"] is not None
    ]
    return ", ".join(parts) or "nothing"


def _station(bs: dict[str, Any], delay_slots: int) -> str:
    late = f" This slot's bursts, and its outcome, are from the grant of {delay_slots} slots ago."
    late *= bool(delay_slots)
    if "heard" in bs:
        text = f"The lowest REs that the BS heard: {_heard(bs['heard'])}. "
        grant = None if bs["granted_re"] is None else f"RE {bs['granted_re']}"
    elif "told" in bs:
        told = ", ".join(f"pair {each['id']}" for each in bs["told"][:_SHOWN]) or "no pair"
        said = f" broadcast {bs['broadcast']:.4g}, and" * bool(bs["broadcast"])
        text = f"In the last round, the BS{said} sent a message to {told}"
        return f"{text}{', which was lost' * bs['grant_lost']}.{late}"
    else:
        text, grant = "", None if bs["granted_id"] is None else f"pair {bs['granted_id']}"
    text += f"The BS granted {grant or 'nothing'}{', and the grant was lost' * bs['grant_lost']}."
    return text + late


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
                    *([_heard(r["heard"])] if r["heard"] else ["-"] * alone),
                    *("yes" if r["sent"] else "no", r["why"]),
                ]
                for r in requests[:_SHOWN]
            ),
            left=7,
        )
    if len(requests) > _SHOWN:
        yield f"... and {len(requests) - _SHOWN:,} more, which --json lists."


def _reasons(facts: dict[str, Any]) -> Page:
    """Of a scheme in plain Python, which may have many rounds, or none."""
    signals: dict[str, list[str]] = {}
    for r in facts["requests"]:
        what = f"RE {r['re']} at {number(r['signal_mw'], 2)} mW"
        if r["re"] is None:
            what = f"report of {r['value']:.4g} on {r['resource']}"
        if r["route"] == "tx->centre":
            what = f"{r['value']:.4g} to the centre"
        signals.setdefault(r["id"], []).append(f"{r['round']}: {what}")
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
    if len(reasons) > _SHOWN:
        yield f"... and {len(reasons) - _SHOWN:,} more, which --json lists."


def slot_page(facts: dict[str, Any]) -> Page:
    events = f", during: {', '.join(facts['events'])}" * bool(facts["events"])
    band = f", subband {facts['subband']} of {facts['subbands']}" * (facts["subbands"] > 1)
    band += f", cell {facts['cell']}" * (facts["cells"] > 1)
    which = f"{facts['mode']}, realization {facts['realization']}"
    yield plain(f"Slot {facts['slot']:,}{band}, {which}{events}", "bold")
    yield from _reasons(facts) if facts["reasons"] else _requests(facts)
    yield ""
    if facts["bs"]:
        yield plain(_station(facts["bs"], facts["grant_delay_slots"]))
    if late := facts["decision_delay_slots"]:
        yield f"This slot's bursts, and its outcome, are from the decisions of {late} slots ago."
    for group in facts["listeners"][:5]:
        yield f"{group['pairs']:,} of the pairs heard {group['senders']} senders: {_heard(group)}."
    for burst in facts["bursts"][:_SHOWN]:
        yield plain(
            f"Pair {burst['id']} sent {number(burst['rate_kbps'])} kbit/s at "
            f"{number(burst['power_mw'])} mW: {burst['why']}."
        )
    yield plain(f"\nOutcome: {facts['outcome']} ({facts['meaning']}).", "bold")
