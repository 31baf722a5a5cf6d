"""The pair side and the BS side of a scheme in plain Python, compiled or run for debugging."""

import bdb
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..agents import pair
from ..agents.plain import steps
from ..agents.plain.state import CONTEXT, ORDER, PAIR_IO, PlainState, Shared
from ..agents.plain.view import pair_view
from ..agents.side import Hooks, SchemeState
from ..bs import base_station
from ..bs import plain as bs_side
from ..channel.saving import Saved
from ..jit.arrays import Array, Record, Records, columns, refill, zeroed
from ..jit.binding import Callback
from ..jit.mistake import Mistake
from ..jit.views import Fields, for_python
from .plugins.compiler import loop_for, params_reader, scheme_address
from .plugins.declarations import declared
from .plugins.loading import Plugin, fault


class Program(NamedTuple):
    """A scheme's file, with its settings for one scenario."""

    plugin: Plugin
    params: Array  # the value of each parameter, encoded as a number
    rounds: Records  # as the engine plays them
    debug: bool  # it runs as plain Python


@dataclass(frozen=True, eq=False)
class PlainPairs:
    """The pair side of a scheme in plain Python."""

    program: Program
    noise_mw: float  # over one subband
    floor_mw: float  # the weakest tone that is detected
    headers: bool  # bursts can carry headers
    kernels = steps.__name__

    def new_state(self, band: pair.Subband, hooks: Hooks) -> SchemeState:
        return HostedPairs(self, band)


@dataclass(frozen=True, eq=False)
class PlainBSs:
    """The BS side of a scheme in plain Python."""

    program: Program
    kernels = bs_side.__name__

    def new_states(
        self, spec: base_station.BaseStationsSpec, subbands: Sequence[base_station.Subband]
    ) -> list[SchemeState]:
        cells = spec.cells.copy()  # the subbands share them
        return [_HostedBSs(self.program, band, cells) for band in subbands]


def _in_python(dtype: np.dtype[Any]) -> np.dtype[Any]:
    """Returns a dtype whose records let plain Python read their fields as attributes."""
    return np.dtype((Fields, dtype))


class _Hosted(SchemeState):
    """What the two sides share: they call the scheme's functions, and save its named state."""

    def __init__(self, program: Program, context: Record, tables: dict[str, Records]) -> None:
        self.program, self.context, self._tables = program, context, tables
        self._declared = declared(program.plugin)
        # The arrays that Ray hands over are read-only.
        self._params, self._rounds = program.params.copy(), program.rounds.copy()
        self._callbacks: list[Callback] = []
        self._raised: BaseException | None = None

    def link(self, name: str, *arguments: Any) -> None:
        """Puts the address of one of the scheme's functions in the context."""
        declarations = self._declared
        if name in declarations.hooks and self.program.debug:
            loop, seen = loop_for(declarations, name, _in_python), [*map(for_python, arguments)]
            self._callbacks.append(Callback(self._caught(lambda: loop(*seen))))
            self.context[name] = self._callbacks[-1].address
        elif name in declarations.hooks:
            self.context[name] = scheme_address(declarations, name, arguments)

    def _caught(self, function: Callable[[], None], divide: Any = "raise") -> Callable[[], None]:
        """Wraps a function for a call from compiled code, which no exception can pass through."""

        def call() -> None:
            try:
                with np.errstate(over="ignore", divide=divide):
                    function()
            except BaseException as error:
                self._raised, self.context["failed"] = error, True

        return call

    def save(self) -> Saved:
        return {k: v for name, rows in self._tables.items() for k, v in columns(name, rows).items()}

    def restore(self, saved: Saved) -> None:
        for name, rows in self._tables.items():
            refill(name, rows, saved)

    def blame(self, error: Exception) -> Exception | None:
        if not self.context["running"]:
            return None
        if isinstance(self._raised, KeyboardInterrupt | bdb.BdbQuit):
            raise KeyboardInterrupt
        found = fault(self.program.plugin, self._raised or error, when=self._when())
        if not self.program.debug and not (isinstance(error, Mistake) and error.args[1:]):
            found.add_note("With --debug, this error names its line.")
        return found

    def _when(self) -> str:
        """Returns the words with which an error says for whom and when the scheme was running."""
        return f"at the BS in slot {self.context['slot']}"


class HostedPairs(_Hosted):
    """The scheme's state in a block of pairs."""

    def __init__(self, side: PlainPairs, band: pair.Subband) -> None:
        program, declarations = side.program, declared(side.program.plugin)
        config, pairs, buffers = band
        count = int(pairs.block["count"])
        context = zeroed(
            CONTEXT,
            first=pairs.block["first"],
            count=count,
            noise_mw=side.noise_mw,
            floor_mw=side.floor_mw,
            overhears=declarations.overhears,
            headers=side.headers,
        )
        states = np.repeat(declarations.state, count)
        waiting = np.zeros((count, config["delay_slots"] + 1), ORDER)
        super().__init__(program, context, {"own": states, "waiting": waiting})
        shared = Shared(
            context=context,
            pair_io=np.zeros(count, PAIR_IO),
            acting=np.zeros(count, np.int32),
            states=states.view(np.uint8),
            params=self._params,
            broadcasts=buffers.broadcasts,
            busy_res=buffers.busy_res,
            energy_mw=buffers.energy_mw,
        )
        self.data = PlainState(shared, self._rounds, waiting)
        self._arguments = config, pairs.tiles, shared
        self.link("signal", *self._arguments)
        self.link("decide", *self._arguments)

    def _when(self) -> str:
        return f"for pair {self.context['pair']} in slot {self.context['slot']}"

    def reason(self, n: int) -> dict[str, Any]:
        """Returns a pair's state, and what the scheme says of it, once it has decided."""
        states = self._tables["own"]
        state = {
            k: _for_json(states[k][n].tolist()) for k in states.dtype.names if not k.startswith("_")
        }
        if "explain" not in self._declared.hooks:
            return {"why": "", "state": state}
        config, tiles, shared = map(for_python, self._arguments)
        params = params_reader(self.program.plugin)(self._params)
        try:
            with np.errstate(over="ignore"):
                view = pair_view(config, tiles, shared, for_python(states), params, n)
                return {"why": str(self._declared.hooks["explain"](view) or ""), "state": state}
        except (Exception, SystemExit) as error:
            raise fault(self.program.plugin, error, when=self._when()) from None


def _for_json(value: Any) -> Any:
    """Returns a number or a list with any infinity or NaN as a string, which JSON can hold."""
    if isinstance(value, list):
        return list(map(_for_json, value))
    return value if math.isfinite(value) else str(value)


class _HostedBSs(_Hosted):
    """The scheme's state in the BSs. `cells` holds each pair's cell."""

    def __init__(self, program: Program, band: base_station.Subband, cells: Array) -> None:
        declarations = declared(program.plugin)
        states = np.repeat(declarations.bs_state, band.config["cells"])
        of_pairs = np.repeat(declarations.bs_state_of_pair, band.config["pairs"])
        super().__init__(program, zeroed(CONTEXT), {"own": states, "of_pairs": of_pairs})
        self.data = bs_side.PlainBSState(
            context=self.context,
            states=states.view(np.uint8),
            pair_states=of_pairs.view(np.uint8),
            params=self._params,
            rounds=self._rounds,
            told_in=np.zeros(len(of_pairs), np.int64),
            cells=cells,
            buffers=band.buffers,
        )
        self.link("schedule", band.config, self.data)

    def take_links(self, links: Array) -> None:
        self.data.cells[:] = links["cell"]

    def restore(self, saved: Saved) -> None:
        super().restore(saved)
        self.data.told_in[:] = 0
