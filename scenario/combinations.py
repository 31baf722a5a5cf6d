"""This module refuses, by name, features that do not combine. Its checks read no file."""

from .errors import InputError
from .keys import Keys


def check_combinations(keys: Keys) -> None:
    """Raises InputError for the first combination of settings that is not supported."""
    mobility, radio = keys.mobility, keys.radio
    model, moving = f'mobility.model = "{mobility.model}"', mobility.model != "static"
    packets = keys.traffic.kind != "backlogged"
    saturated, shannon = keys.demand.saturated and not packets, radio.rates == "shannon"
    subbands, square = f"radio.subbands = {radio.subbands}", keys.cell.shape == "square"
    many = keys.network.cells > 1 or keys.network.sites
    faults = {  # each message, with the condition under which it is raised
        f"{model} needs a file in mobility.trace": mobility.model == "trace" and not mobility.trace,
        f"{model} and mobility.trace both say where pairs go; remove one of the two": (
            mobility.model != "trace" and mobility.trace
        ),
        "mobility.pairs pairs up the devices of a trace; set mobility.trace, or remove it": (
            mobility.pairs and not mobility.trace
        ),
        f"cell.layout holds pairs still, and {model} moves them; remove one of the two": (
            moving and keys.cell.layout
        ),
        f"{model} gives each pair Jakes fading of its own speed; set radio.doppler_hz, or "
        'radio.doppler_model = "jakes"': (
            moving and radio.doppler_hz is None and radio.doppler_model != "jakes"
        ),
        "with packets, their deadlines set the price, so the linear weight and the paper's mapping "
        'do not apply; set scheduler.weight = "adaptive", without scheduler.v or scheduler.start': (
            packets and keys.scheduler.weight == "linear"
        ),
        'radio.rates = "shannon" sends at full power, for the sum rate; set demand.saturated = '
        'true without packets, or give a table of rates, such as "lte-cqi"': (
            shannon and not saturated
        ),
        "saturated pairs have no queue, so the linear weight and the paper's mapping do not apply; "
        'set scheduler.weight = "adaptive", without scheduler.v or scheduler.start': (
            saturated and keys.scheduler.weight == "linear"
        ),
        'radio.power_limit = "clip" credits rates beyond the limit, so it goes with neither '
        'radio.subbands nor "shannon"; set it to "strict"': (
            radio.power_limit == "clip" and (shannon or radio.subbands > 1)
        ),
        f"{subbands} leaves a subband no RB; lower it, or raise radio.resource_blocks": (
            radio.subbands > radio.resource_blocks
        ),
        f"{subbands} leaves a subband no report, or under two REs; lower it, or raise "
        "feedback.resource_blocks": radio.subbands
        > min(keys.feedback.polls, keys.feedback.res / 2),
        f'{model} has an area of its own; set cell.shape = "disc"': square and moving,
        'many cells are hexagons, or discs round their sites; set cell.shape = "disc"': (
            square and many
        ),
        "the linear weight and the paper's mapping are laid out for one cell; with many, set "
        'scheduler.weight = "adaptive", without scheduler.v or scheduler.start': (
            many and keys.scheduler.weight == "linear"
        ),
        "network.sites places every BS; remove cell.bs_x_m and cell.bs_y_m": (
            keys.network.sites and (keys.cell.bs_x_m or keys.cell.bs_y_m)
        ),
        "a square cell must hold its links; lower cell.min_distance_m to cell.radius_m": (
            square and not keys.cell.layout and keys.cell.min_distance_m > keys.cell.radius_m
        ),
    }
    for text, holds in faults.items():
        if holds:
            raise InputError(text)
