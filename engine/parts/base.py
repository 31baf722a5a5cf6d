"""What the parts share."""

from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Any, Self

import numpy as np

from ...channel.signals import Buffers
from ...jit.arrays import Floats, Records, put
from ...jit.binding import Steps
from ...jit.guards import Mistake
from ...scenario.errors import InputError
from ...schemes.plugins.loading import fault
from ..scheme import PartState


def open_accounts(tiles: Records, unit_power_mw: Floats, demand_bps: Floats) -> None:
    put(tiles, "unit_power_mw", unit_power_mw)
    put(tiles, "present", np.ones(len(demand_bps)))
    for name in ("demand_bps", "arrival_bps"):
        put(tiles, name, demand_bps)


def columns(prefix: str, rows: Records) -> PartState:
    return {f"{prefix}.{name}": np.array(rows[name]) for name in rows.dtype.names}


def refill(prefix: str, rows: Records, saved: PartState) -> None:
    for name in rows.dtype.names:
        rows[name] = saved[f"{prefix}.{name}"]


def blamed(error: Exception, parts: Iterable[Any]) -> Exception:
    """The user's error, if a plug-in caused this one. The kernels themselves raise nothing."""
    for part in parts:
        plugins = part.spec.common.plugins
        suspects = [plugin for plugin in (plugins.mapping, plugins.metric) if plugin]
        if isinstance(error, Mistake):
            suspects = [plugin for plugin in suspects if plugin.name in error.args[2:]]
            if suspects:
                return fault(suspects[0], error)
        if found := part.memory.blame(error):
            return found
    if suspects and isinstance(error, ArithmeticError | AssertionError | LookupError | ValueError):
        return InputError(f"{' or '.join(plugin.name for plugin in suspects)}: {error!r}")
    return error


class Part:
    """What the first side makes, the others share."""

    def __init__(self, spec: Any, wires: Sequence[Buffers], first: Self | None = None) -> None:
        subband = len(first.sides) if first else 0
        self.spec, self.wires, self.first = spec, wires[subband], first or self
        self.rules, self._last_wires = spec.common.rules_record(subband), wires[-1]
        self.sides: list[Self] = first.sides if first else []
        self.sides.append(self)
        self._make()
        for _ in range(0 if first else len(wires) - 1):
            type(self)(spec, wires, self)

    def _make(self) -> None:
        raise NotImplementedError

    def entries(self) -> tuple[Any, ...]:
        """Its compiled steps, each of which takes a side's `row`."""
        raise NotImplementedError

    def row(self) -> Any:
        raise NotImplementedError

    @cached_property
    def steps(self) -> Steps:
        return Steps(self.entries(), [side.row() for side in self.sides])

    def _save_side(self) -> PartState:
        raise NotImplementedError

    def _restore_side(self, state: PartState) -> None:
        raise NotImplementedError

    def _prefixes(self) -> Iterable[tuple[str, Self]]:
        return ((f"subband-{n}." * bool(n), side) for n, side in enumerate(self.sides))

    def save(self) -> PartState:
        return {
            prefix + name: rows
            for prefix, side in self._prefixes()
            for name, rows in side._save_side().items()
        }

    def restore(self, state: PartState) -> None:
        for prefix, side in self._prefixes():
            own = {k.removeprefix(prefix): v for k, v in state.items() if k.startswith(prefix)}
            side._restore_side(own)
