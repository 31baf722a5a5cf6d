"""10,000 events against none: the whole of a local run, with its set-up, and its slots alone."""

from harness import in_turns, seconds

from d2demu.launch import Scenario, run

COUNT = 10_000


def events(kind, pairs, slots):
    """Evenly spread. Each is for one pair, and lasts a third of the run, or 2 slots of outage."""
    length = 2 if kind == "bs-outage" else slots // 3
    return [
        {"kind": kind, "from_slot": start, "to_slot": start + length}
        | ({} if kind == "bs-outage" else {"pairs": [n % pairs]})
        for n in range(COUNT)
        for start in [n * (slots - length) // COUNT]
    ]


def timed(keys):
    summaries = []
    took_s = seconds(lambda: summaries.append(run(Scenario(**keys), engine="local").summary))
    return took_s, summaries[0]["execution"]["run_s"]


timed({"slots": 1})
for kind, pairs, slots in (("join", COUNT, 60_000), ("leave", 50, 10**6), ("bs-outage", 50, 10**6)):
    plain = {"pairs": pairs, "slots": slots, "demand": {"load": 0.3}}
    eventful = {**plain, "events": events(kind, pairs, slots)}
    whole, in_slots = (
        in_turns([lambda k=k, i=i: timed(k)[i] for k in (plain, eventful)], 3)[1][1] for i in (0, 1)
    )
    print(f"{kind}, {pairs:,} pairs, {slots:,} slots: ", end="")
    print(f"{whole:.2f} times as long in all, and {in_slots:.2f} in the slots")
