"""Features that do not combine. Each mix is refused by name, before any file is read."""

from ..errors import InputError
from .keys import Keys


def check_mix(keys: Keys) -> None:
    mobility, radio = keys.mobility, keys.radio
    model, moving = f'mobility.model = "{mobility.model}"', mobility.model != "static"
    packets = keys.traffic.kind != "backlogged"
    faults = {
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
    }
    for text, holds in faults.items():
        if holds:
            raise InputError(text)
