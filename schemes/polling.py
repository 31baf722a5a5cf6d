"""The set-up of `centralized` and `round-robin`: the BS polls some pairs, and grants the best."""

from dataclasses import dataclass

from ..agents.polling import PolledPairs, take_polls
from ..analysis.causes import granting as causes
from ..analysis.statistics.metrics import Signalling
from ..bs.polling import steps as bs_side
from ..bs.polling.side import Pollers
from ..channel import reports
from ..engine.scheme import Scheme
from ..engine.shard import Shard
from ..jit.arrays import put
from ..jit.binding import bind
from ..scenario.drop.start import Start
from ..scenario.drop.survey import Survey
from ..scenario.scenario import Scenario
from .feedback import is_radio, rbs_per_round, usual_rules
from .plugins.files import Plugins

_REPORT_BITS = 22  # PUCCH format 2b


@dataclass(frozen=True, kw_only=True)
class Polling(Scheme):
    """A polling scheme with its settings for one scenario."""

    rotates: bool  # the BS polls all pairs in turn, and chooses no subset

    def begin(self, scenario: Scenario, survey: Survey, start: Start, whole: Shard) -> None:
        """Gives the BSs their copy of the prices, and sends out their first lists of polls."""
        on_air = survey.timeline.cells_up(scenario.network.cells).tolist()
        for (config, buffers), at_bs, at_pairs in zip(
            whole.bs.subbands, whole.bs.scheme_states, whole.pairs.scheme_states, strict=True
        ):
            put(at_bs.accounts, "queue", start.queue)
            put(at_bs.accounts, "weight", start.weight)
            bind(bs_side.take_changes, config, at_bs, 0)()
            polls, count = buffers.messages, 0
            poll = bind(bs_side.poll, config, at_bs, further=(0, 0, polls))
            for cell, speaks in enumerate(on_air):
                listed = poll(cell, 0, polls[count:])
                count += listed if speaks else 0
            bind(take_polls, whole.pairs.state.block, at_pairs.poll_tiles, polls[:count])()


def polling(scenario: Scenario, plugins: Plugins, rotates: bool) -> Scheme:
    """Returns `round-robin` if it `rotates`, or else `centralized`, set up for a scenario."""
    pairs, polls, cells = scenario.pairs, scenario.feedback.polls, scenario.network.cells
    rules, id_bits = usual_rules(scenario, waits_for_grant=True), pairs.bit_length()
    return Polling(
        name=scenario.mode,
        pair_side=PolledPairs(),
        bs_side=Pollers(rotates, scenario.scheduler.poll_refresh_slots),
        listening=reports.__name__,
        causes=causes.__name__,
        slot_config=rules._replace(chances_per_slot=min(polls * cells / pairs, 1.0)),
        # The BS names the winner, and each pair that it polls unless all know the rotation.
        signalling=Signalling(
            rbs_per_round(scenario, rules.res),
            report_bits=_REPORT_BITS,
            broadcast_bits=id_bits,
            message_bits=0 if rotates else id_bits,
        ),
        over_radio=is_radio(scenario),
        polled_share=min(polls / pairs, 1.0) if rotates else 1.0,
        overlaps=cells > 1,
        needs_positions=is_radio(scenario),
        why_whole="a pair's account goes with it from one BS to the next",
        rotates=rotates,
    )
