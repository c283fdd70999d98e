"""Every number of the method, with the paper's value as its default."""

from typing import Annotated, Literal

from msgspec import Meta, Struct, field

Fraction = Annotated[float, Meta(ge=0, le=1)]
PositiveFraction = Annotated[float, Meta(gt=0, le=1)]
Positive = Annotated[float, Meta(gt=0)]
NonNegative = Annotated[float, Meta(ge=0)]
Anchors = tuple[Positive, Positive, Positive]

PAPER_BASKET = {"BTC": 0.5, "ETH": 0.3, "BNB": 0.2}
PAPER_ANCHORS = {"market": (0.6, 1.2, 1.5), "onchain": (0.9, 1.0, 0.9), "macro": (1.5, 0.8, 0.6)}


class Section(Struct, frozen=True, forbid_unknown_fields=True):
    """A group of settings."""


class Switchable(Section, frozen=True):
    enabled: bool = True


class RegimeParameters(Section, frozen=True):
    formula: Literal["basket", "printed"] = "basket"
    basket: Annotated[dict[str, Positive], Meta(min_length=1)] = field(default_factory=PAPER_BASKET.copy)
    long_days: Annotated[int, Meta(ge=2, le=365)] = 30
    short_days: Annotated[int, Meta(ge=1, le=90)] = 7
    spread_samples: Annotated[int, Meta(ge=2, le=52)] = 4
    spread_scale: Positive = 2.0
    spread_floor: Positive = 0.05
    conflict_ratio: NonNegative = 0.3
    conflict_factor: Fraction = 0.5
    persistence: Annotated[float, Meta(ge=0, lt=1)] = 0.9
    bull_above: Fraction = 0.3
    bear_below: Annotated[float, Meta(ge=-1, le=0)] = -0.3
    warmup_days: Annotated[int, Meta(ge=0, le=3650)] = 0

    @property
    def history_days(self) -> int:
        """How many days before today the score looks back."""
        return max(self.long_days, self.short_days * self.spread_samples)


class WinnerParameters(Switchable, frozen=True):
    window_days: Annotated[int, Meta(ge=2, le=3650)] = 30
    ratio: Annotated[float, Meta(ge=1)] = 1.8
    share: Fraction = 0.8


class CreditParameters(Section, frozen=True):
    equal_weights: bool = False
    decay_days: Positive = 252.0
    sharpe_weight: Fraction = 0.4
    burn_in_days: Positive = 30.0
    winner_takes_all: WinnerParameters = WinnerParameters()


class MultiplierParameters(Switchable, frozen=True):
    anchors: dict[str, Anchors] = field(default_factory=PAPER_ANCHORS.copy)
    leader_boost: NonNegative = 0.3


class BlendParameters(Section, frozen=True):
    stage1_centre: Fraction = 0.90
    stage1_range: Fraction = 0.09
    stage1_scale: Positive = 0.075
    grand_centre: Fraction = 0.15
    grand_range: Fraction = 0.20
    grand_scale: Positive = 0.10

    def __post_init__(self) -> None:
        if not self.stage1_range <= self.stage1_centre <= 1 - self.stage1_range + 1e-12:
            raise ValueError("stage1_centre ± stage1_range must stay within 0..1; lower stage1_range")
        if self.grand_centre + self.grand_range > 1:
            raise ValueError("grand_centre + grand_range must not exceed 1; lower one of them")


class SmoothingParameters(Switchable, frozen=True):
    rising: PositiveFraction = 0.70
    falling: PositiveFraction = 0.78


class Limits(Section, frozen=True):
    max_weight: PositiveFraction = 0.40
    max_cash: Fraction = 0.30
    excess: Literal["spread", "cash"] = "spread"

    def __post_init__(self) -> None:
        if self.excess == "cash" and self.max_cash < 1:
            raise ValueError("with excess: cash nothing is bought to keep cash under a cap; set max_cash to 1")


class MomentumOverlay(Switchable, frozen=True):
    base: Fraction = 0.08
    bull_gain: Fraction = 0.35
    scale: Positive = 1.5

    def __post_init__(self) -> None:
        if self.base + self.bull_gain >= 1:
            raise ValueError("base + bull_gain must be below 1, or weights could turn negative")


class DominanceOverlay(Switchable, frozen=True):
    asset: str = "BTC"
    scale: Positive = 0.15
    receiver_cap: Fraction = 0.30
    volatile_fraction: Fraction = 0.45
    bear_fraction: Fraction = 0.30
    bull_fraction: Fraction = 0.20
    donors: tuple[str, ...] = ("ETH", "ADA", "LINK", "DOGE", "XLM", "XRP", "BCH")
    receivers: dict[str, Fraction] = field(default_factory=lambda: {"BTC": 0.60, "TRX": 0.25, "ZEC": 0.15})
    bull_donors: tuple[str, ...] = ("BTC", "TRX")
    bull_receivers: tuple[str, ...] = ("ADA", "XLM", "DOGE", "XRP", "BCH", "ETH")

    def __post_init__(self) -> None:
        if sum(self.receivers.values()) > 1 + 1e-9:
            raise ValueError("the receivers' shares must not add up to more than 1")
        both = set(self.donors) & set(self.receivers) | set(self.bull_donors) & set(self.bull_receivers)
        if both:
            raise ValueError(f"{', '.join(sorted(both))} cannot both give and receive; keep it in one list")


class FloorOverlay(Switchable, frozen=True):
    asset: str = "BTC"
    floor: Fraction = 0.18


class OnchainTiltOverlay(Switchable, frozen=True):
    asset: str = "BTC"
    metrics: tuple[str, ...] = ("AdrActCnt", "TxCnt")
    window: Annotated[int, Meta(ge=2, le=365)] = 30
    min_values: Annotated[int, Meta(ge=2, le=365)] = 5
    max_tilt: Fraction = 0.08
    min_tilt: Fraction = 0.005
    scale: Positive = 1.5
    cap: Fraction = 0.30

    def __post_init__(self) -> None:
        if self.min_values > self.window:
            raise ValueError("min_values must not exceed window, or the tilt could never apply; lower min_values")


class CashTargetOverlay(Switchable, frozen=True):
    bull: Fraction = 0.08
    volatile_base: Fraction = 0.08
    volatile_extra: Fraction = 0.17
    scale: Positive = 0.12

    def __post_init__(self) -> None:
        if self.volatile_base + self.volatile_extra > 1:
            raise ValueError("volatile_base + volatile_extra must not exceed 1; lower one of them")


class TransitionOverlay(Switchable, frozen=True):
    depth: Fraction = 0.35
    scale: Positive = 0.25


class DrawdownOverlay(Switchable, frozen=True):
    depth: Fraction = 0.40
    scale: Positive = 0.15
    cash_base: Fraction = 0.08
    cash_gain: Fraction = 0.22


class TrendOverlay(Switchable, frozen=True):
    """Ours, not the paper's."""

    enabled: bool = False
    max_volatility: Annotated[float, Meta(gt=0, le=5)] = 0.8
    lookback_days: Annotated[tuple[Annotated[int, Meta(ge=2, le=1000)], ...], Meta(min_length=1)] = (
        10,
        20,
        40,
        80,
        160,
        320,
    )
    volatility_days: Annotated[int, Meta(ge=5, le=1000)] = 90

    @property
    def bar_days(self) -> int:
        return max(*self.lookback_days, self.volatility_days + 1) if self.enabled else 0


class OverlayParameters(Section, frozen=True):
    return_days: Annotated[int, Meta(ge=1, le=365)] = 30
    momentum: MomentumOverlay = MomentumOverlay()
    dominance: DominanceOverlay = DominanceOverlay()
    btc_floor: FloorOverlay = FloorOverlay()
    onchain_tilt: OnchainTiltOverlay = OnchainTiltOverlay()
    cash_target: CashTargetOverlay = CashTargetOverlay()
    transition: TransitionOverlay = TransitionOverlay()
    drawdown: DrawdownOverlay = DrawdownOverlay()
    trend: TrendOverlay = TrendOverlay()


class Parameters(Section, frozen=True, kw_only=True):
    regime: RegimeParameters = RegimeParameters()
    credit: CreditParameters = CreditParameters()
    multipliers: MultiplierParameters = MultiplierParameters()
    blend: BlendParameters = BlendParameters()
    smoothing: SmoothingParameters = SmoothingParameters()
    limits: Limits = Limits()
    overlays: OverlayParameters = OverlayParameters()

    def __post_init__(self) -> None:
        if self.overlays.trend.enabled and self.limits.max_cash < 1:
            raise ValueError("the cap on cash would undo overlays.trend; set limits.max_cash=1, or use -c defensive")

    @property
    def history_days(self) -> int:
        """How many days an asset must have been listed before it can be held."""
        return max(self.regime.history_days, self.overlays.return_days)
