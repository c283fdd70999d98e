"""Settings of `mrc live`."""

from typing import Annotated, Literal

from msgspec import Meta, field

from mrc.council.parameters import Fraction, NonNegative, Positive, PositiveFraction, Section
from mrc.settings.providers import check_url, check_variable

Venue = Literal["replay", "paper", "testnet", "demo", "binance"]


class VenueUrls(Section, frozen=True):
    http: str | None = None
    ws: str | None = None
    ws_trading: str | None = None

    def __post_init__(self) -> None:
        check_url("http", self.http)
        check_url("ws", self.ws, ("ws", "wss"))
        check_url("ws_trading", self.ws_trading, ("ws", "wss"))


class Guards(Section, frozen=True):
    max_order_share: PositiveFraction = 0.5
    max_order_usdt: Positive | None = None
    max_turnover: Positive = 1.5
    max_price_move: Positive = 0.10
    max_missing_share: Fraction = 0.25
    max_fallback_share: Fraction = 0.5
    max_drawdown: PositiveFraction = 0.5
    on_drawdown: Literal["halt", "flatten"] = "halt"
    watch_seconds: Positive | None = None


class LiveSettings(Section, frozen=True):
    urls: VenueUrls = VenueUrls()
    api_key_env: str | None = None
    api_secret_env: str | None = None
    alerts_env: str = "MRC_ALERTS"
    heartbeat_env: str = "MRC_HEARTBEAT_URL"
    heartbeat_seconds: Positive = 300.0
    holdings: dict[str, Positive] = field(default_factory=dict)
    refresh_signals: bool = True
    guards: Guards = Guards()
    delay_seconds: Annotated[float, Meta(ge=0, le=43_200)] = 60.0
    bar_deadline_seconds: NonNegative = 900.0
    timeout_seconds: Positive = 30.0
    retry_seconds: Positive = 300.0

    def __post_init__(self) -> None:
        for key in ("api_key_env", "api_secret_env", "alerts_env", "heartbeat_env"):
            check_variable(key, getattr(self, key))
