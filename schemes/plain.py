"""The set-up of a scheme in plain Python: a user's plug-in, or one of the baselines."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..agents.plain.state import PAIR_IO, ROUND
from ..analysis.causes import plain as causes
from ..analysis.statistics.metrics import Signalling
from ..channel import energy, readings, signals
from ..channel.config import MAX_RES
from ..channel.pathloss import linear, noise_mw
from ..channel.rates import RB_HZ
from ..engine.scheme import ChannelConfig, Scheme, SlotConfig
from ..jit.arrays import Records
from ..scenario.drop.survey import data_noise_mw
from ..scenario.errors import InputError
from ..scenario.scenario import Scenario
from .feedback import is_radio, rbs_per_round, usual_rules
from .hosting import PlainBSs, PlainPairs, Program
from .plugins.declarations import Declared, declared
from .plugins.files import Plugins
from .plugins.loading import Plugin
from .plugins.rounds import Rounds

_VALUE_BITS = 32
_ROUTE_CODES = {
    "tx->bs": signals.TO_BS,
    "tx->tx": signals.TX_TO_TX,
    "tx->rx": signals.TX_TO_RX,
    "rx->tx": signals.RX_TO_TX,
    "tx->centre": signals.TO_BS | signals.FREE,
}


@dataclass(frozen=True, kw_only=True)
class Plain(Scheme):
    """A scheme in plain Python with its settings for one scenario."""

    program: Program
    rounds: Rounds  # as its file lists them

    @property
    def takes_usual_power(self) -> bool:
        """Whether any of its signals goes at the power that the scenario's keys decide."""
        declarations = declared(self.program.plugin)
        return bool(self.rounds.on_air) and declarations.takes_usual_power(self.has_bs)


def plain(
    scenario: Scenario, plugins: Plugins, plugin: Plugin, defaults: Mapping[str, Any]
) -> Scheme:
    """Returns the scheme that a file defines, set up for a scenario.

    `defaults` take the place of some defaults of the file's parameters.
    """
    declarations, radio = declared(plugin), scenario.radio
    params = _params({**defaults, **scenario.params}, declarations)
    rounds = declarations.rounds(params)
    over_radio = is_radio(scenario) and not declarations.yardstick
    has_bs, has_centre = "tx->bs" in rounds.routes, "tx->centre" in rounds.routes
    settles = not (over_radio or rounds.times)  # no radio could tell that all others have settled
    rounds = rounds._replace(times=scenario.pairs + 1 if settles else rounds.times or 1)
    encoded = np.array(
        [declarations.params[name].encoded(value) for name, value in params.items()], float
    )
    program = Program(plugin, encoded, _played(rounds, declarations.overhears), plugins.debug)
    rules = _slot_rules(scenario, declarations, rounds, settles)._replace(
        rounds=len(program.rounds) - 1
    )
    floor_mw = noise_mw(RB_HZ, radio.noise_figure_db) * linear(scenario.feedback.detection_snr_db)
    headers = over_radio and declarations.readings and "tx->tx" in rounds.routes
    # A centre that sees the gains holds this many for each pair.
    gains = scenario.pairs if has_centre and declarations.yardstick else 0
    state_bytes = (
        declarations.state.itemsize + declarations.bs_state_of_pair.itemsize + PAIR_IO.itemsize
    )
    return Plain(
        name=scenario.mode,
        params=params,
        pair_side=PlainPairs(
            program,
            noise_mw=data_noise_mw(scenario) / radio.subbands,
            floor_mw=float(floor_mw) if over_radio else 0.0,
            headers=headers,
        ),
        bs_side=PlainBSs(program),
        listening=(readings if declarations.readings else energy).__name__,
        causes=causes.__name__,
        slot_config=rules,
        channel_config=_repeats(rounds) if settles else ChannelConfig(headers=headers),
        signalling=_signalling(scenario, declarations, rounds, rules.res, settles),
        over_radio=over_radio,
        has_bs=has_bs,
        has_centre=has_centre,
        yardstick=declarations.yardstick,
        overlaps=True,
        may_reuse=True,
        needs_positions=over_radio and (bool(rounds.on_air) or declarations.overhears),
        why_whole=_why_whole(has_centre, has_bs, settles),
        needs_compiler=True,
        pair_bytes=state_bytes + 4 * (rules.energy_res + gains),
        notes=_notes(scenario, declarations, rounds, rules.res, settles),
        program=program,
        rounds=rounds,
    )


def _params(given: Mapping[str, Any], declarations: Declared) -> dict[str, Any]:
    """Returns the value of each of a scheme's parameters, or raises InputError for a wrong one."""
    params = {}
    for name, param in declarations.params.items():
        value = given.get(name, param.default)
        try:
            params[name] = param.checked(value)
        except ValueError as error:
            raise InputError(f"params.{name} = {value!r:.60}: {error}") from None
    return params


def _played(rounds: Rounds, overhears: bool) -> Records:
    """Returns the rounds as the engine plays them: its own in front, and `decide` behind."""
    routes, group, times = rounds
    numbers = [-1, *range(group.start), *[*group] * times, *range(group.stop, len(routes) + 1)]
    first_route = signals.DATA_TO_TX if overhears else signals.SILENT
    codes = np.array([*map(_ROUTE_CODES.get, routes), signals.SILENT, first_route])
    result, repeats = np.zeros(len(numbers), ROUND), np.repeat(np.arange(times), len(group))
    result["number"], result["route"] = numbers, codes[numbers]
    result["repeat"][1 + group.start :][: len(repeats)] = repeats
    return result


def _slot_rules(
    scenario: Scenario, declarations: Declared, rounds: Rounds, settles: bool
) -> SlotConfig:
    """Returns the fields of the configuration that the scheme decides.

    One delay applies: that of a grant if there is a BS, and else that of a decision.
    """
    feedback, usual = scenario.feedback, usual_rules(scenario, waits_for_grant=False)
    delay_slots = (
        feedback.grant_delay_slots if "tx->bs" in rounds.routes else feedback.decision_delay_slots
    )
    if declarations.yardstick or not is_radio(scenario):
        delay_slots = 0
    # Only with an RE for each pair can rounds settle on the rule.
    res = max(usual.res, min(scenario.pairs, MAX_RES)) if settles else usual.res
    if declarations.readings or set(rounds.on_air) <= {"tx->bs"}:
        energy_res = int(declarations.overhears)
    else:
        energy_res = res if feedback.false_alarm else min(res, scenario.pairs)
    return usual._replace(
        res=res,
        delay_slots=delay_slots,
        decision_delay_slots=delay_slots,
        acks_first=True,
        sums_signals=not declarations.readings,
        energy_res=energy_res,
        always_senses=True,
    )


def _repeats(rounds: Rounds) -> ChannelConfig:
    """Returns which of the engine's rounds end early, once their tones repeat."""
    start, length = 1 + rounds.group.start, len(rounds.group)
    return ChannelConfig(
        repeat_from=start, repeat_to=start + length * rounds.times, repeat_rounds=length
    )


def _signalling(
    scenario: Scenario, declarations: Declared, rounds: Rounds, res: int, settles: bool
) -> Signalling:
    """Returns the RBs, rounds and message sizes that the scheme's signalling is charged for."""
    repeats = 0 if settles else len(rounds.group) * (rounds.times - 1)
    named_bits, broadcast_bits = _VALUE_BITS + scenario.pairs.bit_length(), _VALUE_BITS
    if declarations.readings:  # its BS pays for each kind of thing that its code can say
        sizes = {
            "broadcast": _VALUE_BITS,
            "grant": res.bit_length(),
            "send_header": readings.HEADER_BITS,
        }
        broadcast_bits = sum(bits for name, bits in sizes.items() if declarations.calls(name))
    return Signalling(
        rbs_per_round=0 if declarations.yardstick else rbs_per_round(scenario, res),
        rounds=len(rounds.on_air) + repeats,
        report_bits=named_bits,
        broadcast_bits=broadcast_bits,
        message_bits=named_bits,
    )


def _why_whole(has_centre: bool, has_bs: bool, settles: bool) -> str:
    """Returns why the scheme's area cannot be split into shards, or "" if it can."""
    if has_centre:
        return "its centre hears every pair"
    if has_bs:
        return "its BSs share what they keep of each pair"
    return "its rounds repeat until all pairs have settled" if settles else ""


def _notes(
    scenario: Scenario, declarations: Declared, rounds: Rounds, res: int, settles: bool
) -> tuple[str, ...]:
    """Returns the sentences that tell the reader of the results what was idealised or changed."""
    usual_res, notes = usual_rules(scenario, waits_for_grant=False).res, []
    if "tx->centre" in rounds.routes and not declarations.yardstick:
        notes.append(
            "Its exact order needs a centre, which hears every pair at no cost. No radio could, so "
            "the result is a yardstick."
        )
    if settles:
        notes.append("Its rounds repeat until they settle, which no radio could tell.")
    if res > usual_res:
        notes.append(f"So that they can, it has {res:,} REs in place of {usual_res:,}.")
    ideal = declarations.yardstick or not is_radio(scenario)
    if ideal and "tx->tx" in rounds.routes and declarations.calls("send_header"):
        notes.append(
            "With ideal feedback all the pairs of a cell read the same, so bursts have no headers."
        )
    return tuple(notes)
