"""A stored run reduced to what the council and an account need, to be played again without agents or an engine."""

import datetime
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Self

import numpy as np
from msgspec.structs import replace

from mrc.council.arrays import CASH, Floats
from mrc.council.coalitions import Coalitions
from mrc.council.council import Council, Outcome
from mrc.council.market_state import MarketState
from mrc.council.regime import Label
from mrc.council.risk import RiskControl
from mrc.data.perception.market_day import MarketDay
from mrc.days import day_number
from mrc.decision.deliberation import recorded_portfolios, recorded_state, trace_evidence
from mrc.errors import DataError
from mrc.portfolio.plain_account import PlainAccount
from mrc.portfolio.schedule import ScheduledDay
from mrc.portfolio.sizing import Lot
from mrc.runs.metrics import Curve
from mrc.runs.records import Decision, EvidenceTrace, assets_of, widened
from mrc.settings import Settings


@dataclass(frozen=True, slots=True)
class Prices:
    """Each day's evidence and market state, over all of a run's `assets`."""

    assets: tuple[str, ...]
    dates: list[datetime.date]
    evidence: list[EvidenceTrace]
    states: list[MarketState]

    @classmethod
    def of(cls, decisions: Sequence[Decision]) -> Self:
        if len(decisions) < 3:
            raise DataError(f"The run has {len(decisions)} day(s), too few to study. Use a longer one.")
        assets, decisions = assets_of(decisions), widened(decisions)
        evidence = [replace(each.evidence, signals={}) for each in decisions]
        return cls(
            assets, [each.date for each in decisions], evidence, [recorded_state(each, assets) for each in decisions]
        )

    @classmethod
    def of_market(cls, days: Sequence[MarketDay], assets: tuple[str, ...]) -> Self:
        days = [day.over(assets) for day in days]
        return cls(
            assets, [day.evidence.date for day in days], list(map(trace_evidence, days)), [day.state for day in days]
        )

    def schedule(self, targets: Floats) -> list[ScheduledDay]:
        names, days = (*self.assets, CASH), []
        for date, seen, row in zip(self.dates, self.evidence, targets.tolist(), strict=True):
            target = dict(zip(names, row, strict=True))
            for asset in seen.left:
                del target[asset]
            days.append(ScheduledDay(day_number(date), seen.close, seen.reused, target, seen.liquidity))
        return days

    def trade(self, targets: Floats, settings: Settings) -> Curve:
        """The strategy's account, without the engine."""
        lots = defaultdict[str, Lot](partial(Lot, min_value=settings.execution.min_order))
        account = PlainAccount(settings.capital, settings.costs, lots, settings.execution)
        for day in self.schedule(targets):
            account.trade(day)
        return account.curve()

    def equal_weight(self, settings: Settings) -> Curve:
        every_order = replace(settings.execution, band=0.0, min_order=0.0)
        return self.trade(self.equal_weights(), replace(settings, execution=every_order))

    def equal_weights(self) -> Floats:
        return np.array([np.append(state.tradable / state.tradable.sum(), 0.0) for state in self.states])

    def risk_controlled(self, proposals: Iterable[Floats], settings: Settings) -> Floats:
        """The targets that smoothing, caps and overlays make of these portfolios."""
        risk = RiskControl(self.assets, settings)
        return np.array(
            [risk.apply(each, state)[-1].portfolio for each, state in zip(proposals, self.states, strict=True)]
        )


@dataclass(frozen=True, slots=True)
class RunReplay:
    """A run's prices, its agents' views and its targets."""

    settings: Settings
    prices: Prices
    views: Floats  # day × coalition × weight
    labels: list[list[Label]]  # day × agent
    targets: Floats

    @classmethod
    def of(cls, decisions: Sequence[Decision], settings: Settings) -> Self:
        decisions = widened(decisions)
        return cls(
            settings,
            Prices.of(decisions),
            np.array([recorded_portfolios(each) for each in decisions]),
            [[each.views[agent].regime for agent in settings.agents.names] for each in decisions],
            np.array([list(each.target.values()) for each in decisions]),
        )

    def decide(self, settings: Settings) -> Floats:
        """The targets that these views give under other settings of the method."""
        return np.array([outcome.target for outcome in self.outcomes(settings)])

    def outcomes(self, settings: Settings) -> Iterator[Outcome]:
        council = Council(self.prices.assets, settings.agents.names, settings)
        for state, views, labels in zip(self.prices.states, self.views, self.labels, strict=True):
            yield council.decide(state, council.settle(state), views, labels)

    def coalition_views(self) -> dict[str, Floats]:
        """Each coalition's views as given, without caps or overlays."""
        return dict(zip(Coalitions(self.settings.agents.names).names, self.views.swapaxes(0, 1), strict=True))
