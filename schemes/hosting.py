"""The memory in which a plain scheme runs, compiled or as Python."""

import bdb
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ..agents.plain import state as pair_state
from ..agents.plain.view import pair_view
from ..bs import plain as bs_side
from ..engine.parts.base import columns, refill
from ..engine.parts.pairs import PairsPart
from ..engine.parts.station import StationPart
from ..engine.scheme import Facts, Memory, PartState
from ..jit.arrays import Array, Record, Records, record
from ..jit.foreign import Callback
from ..jit.guards import Mistake
from ..jit.views import Fields, for_python
from ..scenario.errors import InputError
from .plugins.compiler import loop_for, params_reader, scheme_address
from .plugins.declarations import Declared
from .plugins.loading import fault


class Program(NamedTuple):
    declared: Declared
    params: Array
    rounds: Records
    debug: bool


def _in_python(dtype: np.dtype[Any]) -> np.dtype[Any]:
    return np.dtype((Fields, dtype))


class _Hosted(Memory):
    def __init__(self, program: Program, frame: Record, tables: dict[str, Records]) -> None:
        self.program, self.frame, self._tables = program, frame, tables
        self._callbacks: list[Callback] = []
        self._raised: BaseException | None = None

    def link(self, name: str, *arguments: Any) -> None:
        """Puts the address of one of the scheme's functions in the frame."""
        declared = self.program.declared
        if name in declared.hooks and self.program.debug:
            loop, seen = loop_for(declared, name, _in_python), [*map(for_python, arguments)]
            self._callbacks.append(Callback(self._caught(lambda: loop(*seen))))
            self.frame[name] = self._callbacks[-1].address
        elif name in declared.hooks:
            self.frame[name] = scheme_address(declared, name, arguments)

    def _caught(self, function: Callable[[], None]) -> Callable[[], None]:
        def call() -> None:
            try:
                with np.errstate(over="ignore", divide="raise"):
                    function()
            except BaseException as error:
                self._raised, self.frame["failed"] = error, True

        return call

    def save(self) -> PartState:
        return {k: v for name, rows in self._tables.items() for k, v in columns(name, rows).items()}

    def restore(self, saved: PartState) -> None:
        for name, rows in self._tables.items():
            refill(name, rows, saved)

    def blame(self, error: Exception) -> InputError | None:
        if not self.frame["inside"]:
            return None
        if isinstance(self._raised, KeyboardInterrupt | bdb.BdbQuit):
            raise KeyboardInterrupt
        found = fault(self.program.declared.plugin, self._raised or error, when=self._when())
        if not self.program.debug and not (isinstance(error, Mistake) and error.args[1:]):
            found.add_note("With --debug, this error names its line.")
        return found

    def _when(self) -> str:
        return f"at the BS in slot {self.frame['slot']}"


class PairMemory(_Hosted):
    def __init__(self, program: Program, part: PairsPart, **constants: float) -> None:
        declared, wires = program.declared, part.wires
        frame = record(pair_state.FRAME, first=part.spec.first, count=part.count, **constants)
        frame["overhears"] = declared.overhears
        states = np.repeat(declared.state, part.count)
        waiting = np.zeros((part.count, part.rules["delay_slots"] + 1), pair_state.ORDER)
        super().__init__(program, frame, {"own": states, "waiting": waiting})
        slates, acting = np.zeros(part.count, pair_state.SLATE), np.zeros(part.count, np.int32)
        shared = pair_state.Shared(
            frame,
            slates,
            acting,
            states.view(np.uint8),
            program.params,
            wires.broadcasts,
            wires.busy_res,
            wires.energy_mw,
        )
        self.data = pair_state.Memory(shared, program.rounds, waiting)
        self._arguments = part.rules, part.tiles, shared
        self.link("signal", *self._arguments)
        self.link("decide", *self._arguments)

    def _when(self) -> str:
        return f"for pair {self.frame['pair']} in slot {self.frame['slot']}"

    def reason(self, n: int) -> Facts:
        """A pair's state, and what the scheme says of it, once it has decided."""
        declared, own = self.program.declared, self._tables["own"]
        state = {k: _plain(own[k][n].tolist()) for k in own.dtype.names if not k.startswith("_")}
        if "explain" not in declared.hooks:
            return {"why": "", "state": state}
        rules, tiles, shared = map(for_python, self._arguments)
        params = params_reader(declared.plugin)(self.program.params)
        try:
            with np.errstate(over="ignore"):
                pair = pair_view(rules, tiles, shared, for_python(own), params, n)
                return {"why": str(declared.hooks["explain"](pair) or ""), "state": state}
        except Exception as error:
            raise fault(declared.plugin, error, when=self._when()) from None


def _plain(value: Any) -> Any:
    """JSON has no infinity."""
    if isinstance(value, list):
        return list(map(_plain, value))
    return value if math.isfinite(value) else str(value)


class BsMemory(_Hosted):
    def __init__(self, program: Program, part: StationPart) -> None:
        declared, wires = program.declared, part.wires
        state = np.repeat(declared.bs_state, part.rules["cells"])
        of_pairs = np.repeat(declared.bs_state_of_pair, part.rules["pairs"])
        super().__init__(program, record(pair_state.FRAME), {"own": state, "of_pairs": of_pairs})
        self.data = bs_side.Memory(
            self.frame,
            state.view(np.uint8),
            of_pairs.view(np.uint8),
            program.params,
            program.rounds,
            np.zeros(len(of_pairs), np.int64),
            part.spec.cells.copy() if part.first is part else part.first.memory.data.cells,
            wires,
        )
        self.link("schedule", part.rules, self.data)

    def take_links(self, links: Array) -> None:
        self.data.cells[:] = links["cell"]

    def restore(self, saved: PartState) -> None:
        super().restore(saved)
        self.data.told_in[:] = 0
