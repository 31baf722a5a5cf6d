"""`ideal`: the BS knows every pair's exact metric. It is a yardstick."""

from dataclasses import dataclass

from ..agents import ideal as pair_side
from ..analysis.causes import granting as causes
from ..bs import ideal as bs_side
from ..channel import reports
from ..engine.scheme import Facts, Scheme, Sides
from ..engine.slot_view import SlotView
from ..jit.arrays import Array
from ..scenario.scenario import Scenario
from .granting import account_by_name
from .plugins.files import Plugins


@dataclass(frozen=True, kw_only=True)
class Ideal(Scheme):
    @classmethod
    def of(cls, scenario: Scenario, plugins: Plugins) -> Scheme:
        return cls(**cls.basics(scenario), yardstick=True)

    @property
    def sides(self) -> Sides:
        return Sides(pair_side, bs_side, reports, causes)

    def account(self, view: SlotView, facts: Facts) -> None:
        account_by_name(view, facts)

    def why_silent(self, view: SlotView, places: Array, one_by_one: bool) -> list[str]:
        return ["its metric was not the best, or no rate was worth sending"] * len(places)
