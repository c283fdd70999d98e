"""A line of decisions.jsonl: the target and its five-layer trace. Stored, so fields may be added but not changed."""

import datetime
from collections.abc import Sequence
from typing import Literal

from msgspec import UNSET, Struct, UnsetType, field
from msgspec.structs import replace

from mrc.agents.agent import View
from mrc.agents.panel import CreditReport
from mrc.council.arrays import CASH
from mrc.council.regime import Label, Regime
from mrc.data.liquidity import Liquidity

type Side = Literal["buy", "sell"]
type Weights = dict[str, float]

# Reasons in `skipped`.
CUT_TO_VOLUME, NO_VOLUME = "cut to costs.max_volume_share", "it has no volume today"


class SignalTrace(Struct, frozen=True):
    date: datetime.date  # what the value measures; one stamped at the very close counts for the day that ends
    value: float


class EvidenceTrace(Struct, frozen=True, omit_defaults=True):
    """With the regime, every input of the council, so that a run can be recomputed from its folder alone."""

    close: dict[str, float]  # assets with a bar today
    returns: dict[str, float]  # since yesterday's close
    trend: dict[str, float]  # over overlays.return_days; lists exactly the tradable assets
    activity: dict[str, float]  # on-chain z-scores
    signals: dict[str, SignalTrace]  # the newest value of each current signal
    reused: list[str]  # symbols that came back today as another coin or unit
    left: list[str] = field(default_factory=list)  # those of `returns` that a selection no longer has
    liquidity: dict[str, Liquidity] = field(default_factory=dict)  # where costs depend on it
    # For the trend control, of the tradable assets:
    trend_share: dict[str, float] = field(default_factory=dict)
    volatility: dict[str, float] = field(default_factory=dict)


class BlendTrace(Struct, frozen=True):
    consensus: Label
    kappa: float
    leader: str
    multipliers: dict[str, float]
    adjusted: dict[str, float]
    beta_stage1: float
    beta_grand: float
    shares: dict[str, float]  # each coalition's part in `council`
    council: Weights


class StepTrace(Struct, frozen=True):
    name: str
    enabled: bool
    drivers: dict[str, float]
    effect: Weights  # the change in each weight that moved


class RiskTrace(Struct, frozen=True):
    drawdown: float
    steps: list[StepTrace]


class Fill(Struct, frozen=True, omit_defaults=True):
    quantity: float
    price: float
    fee: float  # in the quote currency
    # Live only:
    time: datetime.datetime | None = None
    trade_id: str = ""
    fee_amount: float | None = None  # as charged, in `fee_asset`
    fee_asset: str = ""


class OrderTrace(Struct, frozen=True):
    id: str
    asset: str
    side: Side
    quantity: float
    status: str
    fills: list[Fill]
    reason: str = ""


class ExecutionTrace(Struct, frozen=True):
    """The account at the close, before trading, and what was then done."""

    equity: float
    cash: float
    holdings: dict[str, float]  # quantities that can be traded today
    frozen: dict[str, float]  # value of holdings that cannot, at their last price
    orders: list[OrderTrace]
    skipped: dict[str, str]  # why an asset off its target got no order
    flow: float = 0.0  # live: deposits less withdrawals since the last close, in the quote currency
    notes: list[str] = field(default_factory=list)  # live: what the guards did
    # Live: the equity net of transfers, each valued at its moment. Without it, `flow` counts as made at this close.
    net_equity: float | UnsetType = UNSET


class Decision(Struct, frozen=True):
    date: datetime.date
    regime: Regime
    target: Weights
    evidence: EvidenceTrace
    views: dict[str, View]
    credit: CreditReport
    blend: BlendTrace
    risk: RiskTrace
    notes: list[str]
    execution: ExecutionTrace | None = None

    @property
    def members_target(self) -> Weights:
        """Without the coins that have left, which are sold whatever the band."""
        return {name: weight for name, weight in self.target.items() if name not in self.evidence.left}


def assets_of(decisions: Sequence[Decision]) -> tuple[str, ...]:
    """Every coin that was in the universe on some day: a selection, or an edit to a live state, changes them."""
    lineups = dict.fromkeys(tuple(each.target)[:-1] for each in decisions)
    assets = tuple(dict.fromkeys(asset for lineup in lineups for asset in lineup))
    return assets if len(lineups) == 1 else tuple(sorted(assets))


def widened(decisions: Sequence[Decision]) -> Sequence[Decision]:
    """With every coin on every day, at 0 while it was outside."""
    assets = assets_of(decisions)
    weights, names = dict.fromkeys([*assets, CASH], 0.0), (*assets, CASH)

    def widen(decision: Decision) -> Decision:
        evidence = decision.evidence
        left = [asset for asset in assets if asset not in evidence.returns or asset in evidence.left]
        return replace(
            decision,
            target=weights | decision.target,
            blend=replace(decision.blend, council=weights | decision.blend.council),
            evidence=replace(evidence, returns=dict.fromkeys(assets, 0.0) | evidence.returns, left=left),
        )

    return [each if tuple(each.target) == names else widen(each) for each in decisions]
