"""The council's day in named terms: views in, a decision and its trace out."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from mrc.agents.agent import View
from mrc.agents.panel import CreditReport
from mrc.agents.stages import Agenda
from mrc.council.arrays import CASH, Flags, Floats, table
from mrc.council.council import Council, Outcome
from mrc.council.credit import Credit
from mrc.council.market_state import MarketState
from mrc.council.trend import Trends
from mrc.data.perception.market_day import MarketDay
from mrc.days import DAY_NS, close_ns, to_date
from mrc.runs.records import BlendTrace, Decision, EvidenceTrace, RiskTrace, SignalTrace, StepTrace
from mrc.settings import Settings


class Deliberation:
    """Call `open` and then `close` once a day."""

    def __init__(self, settings: Settings) -> None:
        self._council = Council(settings.universe, settings.agents.names, settings)
        self.coalitions = self._council.coalitions
        self._components = (*settings.universe, CASH)
        self._selects, self._members = settings.selection.is_active, set[str]()
        self._open: tuple[MarketDay, Credit, CreditReport] | None = None

    def restore(self, past: Sequence[Decision]) -> None:
        """Go through stored days again, which leaves the ledger and the smoothing exactly as they were."""
        for decision in past:
            self._change_assets(tuple(decision.target)[:-1])
            state = recorded_state(decision, self._council.assets)
            self._decide(state, self._council.settle(state), decision.views)
            self._members = decision.evidence.returns.keys() - decision.evidence.left

    def open(self, day: MarketDay) -> Agenda:
        """Settle yesterday's views, which gives the credit that the readout sees."""
        self._change_assets(day.assets)
        credit = self._council.settle(day.state)
        names, agents = self.coalitions.names, self.coalitions.agents
        report = CreditReport(
            settled=credit.settled,
            confidence=credit.confidence,
            sharpe=_named(names, credit.sharpe),
            recent_sharpe=_named(names, credit.recent_sharpe),
            values=_named(names, credit.values),
            shapley=_named(agents, credit.shapley),
            mixture=_named(agents, credit.mixture),
            winner=None if credit.winner is None else agents[credit.winner],
            omega=_named(agents, credit.omega),
            pair_weights=_named(names[self.coalitions.pairs], credit.pair_weights),
        )
        self._open = day, credit, report
        return Agenda(day.evidence, report)

    def close(self, views: Mapping[str, View]) -> Decision:
        if self._open is None:
            raise RuntimeError("no day is open")
        (day, credit, report), self._open = self._open, None
        views = {name: views[name] for name in self.coalitions.names}
        outcome = self._decide(day.state, credit, views)
        return Decision(
            date=day.evidence.date,
            regime=day.state.regime,
            target=_named(self._components, outcome.target),
            evidence=trace_evidence(day),
            views=views,
            credit=report,
            blend=self._trace_blend(outcome),
            risk=self._trace_risk(outcome),
            notes=self._notes(day, views),
        )

    def _change_assets(self, assets: tuple[str, ...]) -> None:
        if assets != self._council.assets:
            self._council.change_assets(assets)
            self._components = (*assets, CASH)

    def _decide(self, state: MarketState, credit: Credit, views: Mapping[str, View]) -> Outcome:
        portfolios = view_portfolios(
            [views[name] for name in self.coalitions.names], self._council.assets, state.tradable
        )
        return self._council.decide(
            state, credit, portfolios, [views[agent].regime for agent in self.coalitions.agents]
        )

    def _trace_blend(self, outcome: Outcome) -> BlendTrace:
        blend, agents = outcome.blend, self.coalitions.agents
        return BlendTrace(
            consensus=blend.consensus.label,
            kappa=blend.consensus.kappa,
            leader=agents[blend.consensus.leader],
            multipliers=_named(agents, blend.multipliers),
            adjusted=_named(agents, blend.adjusted),
            beta_stage1=blend.beta_stage1,
            beta_grand=blend.beta_grand,
            shares=_named(self.coalitions.names, blend.shares),
            council=_named(self._components, outcome.council),
        )

    def _trace_risk(self, outcome: Outcome) -> RiskTrace:
        steps, before = [], outcome.council
        for step in outcome.steps:
            changes = _named(self._components, step.portfolio - before)
            effect = {name: change for name, change in changes.items() if abs(change) > 1e-15}
            steps.append(StepTrace(step.name, step.enabled, step.drivers, effect))
            before = step.portfolio
        return RiskTrace(outcome.drawdown, steps)

    def _notes(self, day: MarketDay, views: Mapping[str, View]) -> list[str]:
        notes = [
            f"{asset} has a bar again after a gap of {gap.days} day(s), at {gap.price_ratio:.4g} times its last close."
            for asset, gap in sorted(day.ended_gaps.items())
        ]
        if self._selects:
            before, self._members = self._members, set(day.assets).difference(day.left)
            for words, coins in (("Joined", self._members - before), ("Left", before - self._members)):
                notes += [f"{words} the universe: {', '.join(sorted(coins))}."] if coins and before else []
        for asset, tradable in zip(day.assets, day.state.tradable.tolist(), strict=True):
            if not tradable and any(view.weights.get(asset) for view in views.values()):
                notes.append(f"{asset} cannot be traded today, so the weight that views gave it counts as cash.")
        return notes


def view_portfolios(views: Sequence[View], universe: Sequence[str], tradable: Flags) -> Floats:
    """A row for each view, divided by its sum. Weight on an asset that cannot be traded earns nothing, as cash does."""
    components = (*universe, CASH)
    portfolios = table([view.weights for view in views], components, 0.0)
    known = set(components)
    for row, view in enumerate(views):
        if not known.issuperset(view.weights):  # coins that a selection does not have today
            portfolios[row, -1] += sum(weight for name, weight in view.weights.items() if name not in known)
    portfolios /= portfolios.sum(axis=1, keepdims=True)
    if not tradable.all():
        idle = np.flatnonzero(~tradable)
        portfolios[:, -1] += portfolios[:, idle].sum(axis=1)
        portfolios[:, idle] = 0
    return portfolios


def trace_evidence(day: MarketDay) -> EvidenceTrace:
    today, close, universe = day.evidence.date, close_ns(day.day), day.assets
    return EvidenceTrace(
        close=day.closes,
        returns=_named(universe, day.state.returns),
        trend=_known(universe, day.state.trend),
        activity=_known(universe, day.state.activity),
        signals={
            each.name: SignalTrace(to_date(each.time // DAY_NS) if each.time < close else today, each.value)
            for each in day.latest_signals
        },
        reused=sorted(asset for asset, gap in day.ended_gaps.items() if gap.symbol_reused),
        left=day.left,
        liquidity=day.liquidity,
        trend_share=_known(universe, trends.share) if (trends := day.state.trends) else {},
        volatility=_known(universe, trends.volatility) if trends else {},
    )


def recorded_state(decision: Decision, universe: Sequence[str]) -> MarketState:
    """The market state that a stored decision was made on."""
    evidence = decision.evidence

    def listed(values: Mapping[str, float]) -> Floats:
        return np.array([values.get(asset, math.nan) for asset in universe])

    trend, returns = listed(evidence.trend), np.array([evidence.returns[asset] for asset in universe])
    trends = Trends(listed(evidence.trend_share), listed(evidence.volatility)) if evidence.trend_share else None
    return MarketState(decision.regime, ~np.isnan(trend), returns, trend, listed(evidence.activity), trends)


def recorded_portfolios(decision: Decision) -> Floats:
    """A row for each coalition, as the council read its view."""
    assets = list(decision.target)[:-1]
    tradable = np.array([asset in decision.evidence.trend for asset in assets])
    return view_portfolios(list(decision.views.values()), assets, tradable)


def _named(names: Sequence[str], values: Floats) -> dict[str, float]:
    return dict(zip(names, values.tolist(), strict=True))


def _known(names: Sequence[str], values: Floats) -> dict[str, float]:
    return {name: value for name, value in zip(names, values.tolist(), strict=True) if not math.isnan(value)}
