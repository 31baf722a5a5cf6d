"""A whole slot of `fplinq`, gains and bursts included, against its iterations alone in NumPy."""

import numpy as np
from harness import in_turns, seconds
from threadpoolctl import threadpool_limits

from d2demu.channel.pathloss import street_loss_db
from d2demu.engine.realization import Realization
from d2demu.engine.world import build
from d2demu.launch import Scenario
from d2demu.schemes.plugins.files import Plugins
from d2demu.schemes.table import set_up


def numpy_fplinq(g):
    x, own = np.ones(len(g)), g.diagonal()
    for _ in range(100):
        total = 1 + g @ x
        worth = total / (total - own * x) * own
        y = np.sqrt(worth * x) / total
        x = np.minimum(1, worth * y**2 / (y**2 @ g) ** 2)
    return np.flatnonzero(x > 0.25)


threadpool_limits(1)
for pairs in (50, 500):
    realization = Realization(
        build(set_up(Scenario.read("linq", {"pairs": pairs, "slots": 100}), Plugins()), 0)
    )
    layout = realization.world.survey.layout
    distance_m = np.linalg.norm(layout.rx_m[:, None] - layout.tx_m, axis=2)
    g = 10 ** ((209 + 2.5 * np.eye(pairs) - street_loss_db(distance_m, True, 2400)) / 10) / 5e6
    realization.advance(1)
    assert realization.re_slot.receptions()["pair"].tolist() == numpy_fplinq(g).tolist()
    rivals = [
        lambda c=realization: seconds(c.advance, c.slot + 1),
        lambda g=g: seconds(numpy_fplinq, g),
    ]
    (ours_s, _), (numpy_s, ratio) = in_turns(rivals, 31)
    print(f"{pairs} links: {ours_s * 1e3:.2f} ms, and NumPy {numpy_s * 1e3:.2f}: {ratio:.1f} times")
