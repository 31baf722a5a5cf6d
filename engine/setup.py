"""A scenario in one mode, which is checked once and then handed on."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from ..agents.side import Hooks
from ..scenario.drop.moving import OwnLoss
from ..scenario.drop.survey import Survey, survey
from ..scenario.scenario import Scenario
from .scheme import Scheme


@dataclass(frozen=True, eq=False)
class Setup:
    """All that a realization is built from. It can be sent to a Ray task."""

    scenario: Scenario  # with the mode's own keys in force
    scheme: Scheme
    hooks: Hooks = field(default_factory=Hooks)  # any plug-in's metric and mapping
    own_loss: OwnLoss = None  # any plug-in's path loss
    exact_sinr: bool = False  # a lost burst gets its SINR too, which costs time in a crowd

    @property
    def needs_compiler(self) -> bool:
        """Whether the pairs run a plug-in. Otherwise their actors do without Numba."""
        return self.scheme.needs_compiler or bool(self.hooks)

    @cached_property
    def first(self) -> Survey:
        """The first drop, which is asked for before a job starts, and again in it."""
        return survey(self.scenario, self.own_loss, 0)

    def survey(self, realization: int) -> Survey:
        """Returns the drop of one realization."""
        if realization == 0 and "first" in vars(self):
            return self.first
        return survey(self.scenario, self.own_loss, realization)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "first"}
