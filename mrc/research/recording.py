"""A stored run reduced to what the council and an account need, to be played again without agents or an engine."""

import datetime
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from mrc.council.arrays import CASH, Floats
from mrc.council.council import Council
from mrc.council.market_state import MarketState
from mrc.council.regime import Label
from mrc.council.risk import RiskControl
from mrc.days import day_number
from mrc.errors import DataError
from mrc.runs.metrics import Curve
from mrc.runs.records import Decision
from mrc.settings import Settings
from mrc.trading.accounting.plain_account import PlainAccount
from mrc.trading.decision.deliberation import recorded_portfolios, recorded_state
from mrc.trading.engine.config import ScheduledDay
from mrc.trading.execution.sizing import Lot


@dataclass(frozen=True, slots=True)
class Prices:
    """Each day's closes, reused symbols and market state."""

    dates: list[datetime.date]
    closes: list[dict[str, float]]
    reused: list[list[str]]
    states: list[MarketState]

    @classmethod
    def of(cls, decisions: Sequence[Decision], settings: Settings) -> Self:
        if len(decisions) < 3:
            raise DataError(f"The run has {len(decisions)} day(s), too few to study. Use a longer one.")
        return cls(
            [each.date for each in decisions],
            [each.evidence.close for each in decisions],
            [each.evidence.reused for each in decisions],
            [recorded_state(each, settings.universe) for each in decisions],
        )

    def schedule(self, targets: Floats, settings: Settings) -> list[ScheduledDay]:
        names = (*settings.universe, CASH)
        days = zip(self.dates, self.closes, self.reused, targets.tolist(), strict=True)
        return [
            ScheduledDay(day_number(date), closes, reused, dict(zip(names, row, strict=True)))
            for date, closes, reused, row in days
        ]

    def trade(self, targets: Floats, settings: Settings) -> Curve:
        """The strategy's account, without the engine."""
        lots = dict.fromkeys(settings.universe, Lot(min_value=settings.execution.min_order))
        return self._trade(
            PlainAccount(settings.capital, settings.costs, lots, settings.execution.band), targets, settings
        )

    def equal_weight(self, settings: Settings) -> Curve:
        account = PlainAccount(settings.capital, settings.costs, dict.fromkeys(settings.universe, Lot()))
        return self._trade(account, self.equal_weights(), settings)

    def equal_weights(self) -> Floats:
        return np.array([np.append(state.tradable / state.tradable.sum(), 0.0) for state in self.states])

    def controlled(self, proposals: Iterable[Floats], settings: Settings) -> Floats:
        """The targets that smoothing, caps and overlays make of these portfolios."""
        risk = RiskControl(settings.universe, settings)
        return np.array(
            [risk.apply(each, state)[-1].portfolio for each, state in zip(proposals, self.states, strict=True)]
        )

    def _trade(self, account: PlainAccount, targets: Floats, settings: Settings) -> Curve:
        for day in self.schedule(targets, settings):
            account.trade(day.close, day.reused, day.target)
        return account.curve()


@dataclass(frozen=True, slots=True)
class Recording:
    settings: Settings
    prices: Prices
    views: Floats  # day × coalition × weight
    labels: list[list[Label]]  # day × agent
    targets: Floats

    @classmethod
    def of(cls, decisions: Sequence[Decision], settings: Settings) -> Self:
        return cls(
            settings,
            Prices.of(decisions, settings),
            np.array([recorded_portfolios(each) for each in decisions]),
            [[each.views[agent].regime for agent in settings.agents.names] for each in decisions],
            np.array([list(each.target.values()) for each in decisions]),
        )

    def decide(self, settings: Settings) -> Floats:
        """The targets that these views give under other settings of the method."""
        council = Council(settings.universe, settings.agents.names, settings)
        days = zip(self.prices.states, self.views, self.labels, strict=True)
        return np.array(
            [council.decide(state, council.settle(state), views, labels).target for state, views, labels in days]
        )
