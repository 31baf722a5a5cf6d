"""This module derives what every scheme needs from a scenario's feedback channel."""

from ..engine.scheme import SlotConfig
from ..scenario.scenario import Scenario


def is_radio(scenario: Scenario) -> bool:
    """Returns whether feedback goes over the radio. Otherwise it is ideal."""
    return scenario.feedback.channel == "radio"


def usual_rules(scenario: Scenario, waits_for_grant: bool) -> SlotConfig:
    """Returns the rules of a slot with one round, and one subband's share of the feedback."""
    feedback, subbands = scenario.feedback, scenario.radio.subbands
    delay_slots = feedback.grant_delay_slots if waits_for_grant and is_radio(scenario) else 0
    return SlotConfig(feedback.res // subbands, feedback.polls // subbands, delay_slots)


def rbs_per_round(scenario: Scenario, res: int) -> int:
    """Returns the resource blocks that a round reserves, with so many REs on each subband."""
    feedback = scenario.feedback
    needed = -(-res * scenario.radio.subbands * feedback.resource_blocks // feedback.res)
    return max(feedback.resource_blocks, needed)
