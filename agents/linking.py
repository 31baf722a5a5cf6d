"""The pairs' code that few runs need. It is compiled only for those, and called by its address."""

from ..channel.config import INDEPENDENT
from ..channel.signals import RECEPTION
from ..jit.arrays import Record, zeroed
from ..jit.binding import entry_address
from .choice import value_packets
from .packets import buffer, steps
from .sensing import estimate_fades
from .state import PairState


def link_optional_code(config: Record, pairs: PairState) -> None:
    """Puts into the configuration the addresses of the code for slow fading and for packets."""
    block, tiles, traffic = pairs.block, pairs.tiles, pairs.traffic
    if config["fading"] != INDEPENDENT or config["estimate_noise"]:
        config["estimate_fades"] = entry_address(estimate_fades, config, pairs, 0)
    if config["packets"]:
        config["begin_packets"] = entry_address(steps.begin, config, block, tiles, traffic, 0)
        config["value_packets"] = entry_address(value_packets, config, tiles[0])
        config["settle_packets"] = entry_address(
            buffer.settle_burst, config, block, tiles[0], traffic, zeroed(RECEPTION), 0
        )
