"""Questions that several parts of the reference ask of a scenario."""


def in_force(scenario, kind, slot):
    """Returns the events of a kind that cover a slot, each with its number among that kind."""
    events = enumerate(event for event in scenario.events if event.kind == kind)
    return [(j, e) for j, e in events if e.from_slot <= slot < (e.to_slot or scenario.slots)]


def over_radio(scenario):
    return scenario.feedback.channel == "radio" and scenario.mode != "ideal"


def has_packets(scenario):
    return scenario.traffic.kind != "backlogged"
