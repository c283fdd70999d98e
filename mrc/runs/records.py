"""A line of decisions.jsonl: the target and its five-layer trace. Stored, so fields may be added but not changed."""

import datetime
from typing import Literal

from msgspec import UNSET, Struct, UnsetType, field

from mrc.agents.panel import CreditReport
from mrc.agents.view import View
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
        left = self.evidence.left
        return {name: weight for name, weight in self.target.items() if name not in left} if left else self.target
