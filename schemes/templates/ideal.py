"""The ideal scheduler: the BS learns every pair's exact benefit for free, and grants the highest.

A pair's benefit is what its best burst of this slot is worth at its price, less the power that it
takes. No radio could tell the BS all that, so the result is marked as a yardstick.

This is the built-in mode `ideal` in plain Python. If this file is mine.py, compare the two:

    d2demu compare --plugin mine.py --modes ideal,mine

docs/schemes.md lists all that `pair` and `bs` offer.
"""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from d2demu.agents.plain.view import Pair
    from d2demu.bs.plain import BS

YARDSTICK = True  # feedback is ideal and free, and reports never collide


def rounds(params: Any) -> list[str]:
    """There is one round, in which the BS listens."""
    return ["tx->bs"]


def signal(pair: "Pair") -> None:
    """Reports the pair's benefit, if it has any."""
    if pair.benefit_mw > 0:
        pair.report(0, pair.benefit_mw)


def schedule(bs: "BS") -> None:
    """Tells the pair with the highest benefit to transmit."""
    winner, best_mw = -1, 0.0
    for sender, benefit_mw in bs.reports:
        if benefit_mw > best_mw:
            winner, best_mw = sender, benefit_mw
    if winner >= 0:
        bs.tell(winner)


def decide(pair: "Pair") -> None:
    """Transmits at the pair's best rate, if the BS told it to."""
    if pair.told:
        pair.send()
