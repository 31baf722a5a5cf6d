"""Where the pairs are."""

from dataclasses import dataclass

from ..jit.arrays import Floats


@dataclass(frozen=True)
class Layout:
    """N pairs around a BS at the origin. NaN marks a value that is left to the model."""

    ids: tuple[str, ...]
    tx_m: Floats | None  # (N, 2), east and north; None where only path losses are known
    rx_m: Floats | None
    los: Floats  # (N,): 1, 0 or NaN
    pathloss_db: Floats  # (N,), shadowing included
    rate_kbps: Floats  # (N,): the pair's own demand

    def __len__(self) -> int:
        return len(self.ids)
