"""Settings of `mrc data fetch`."""

import datetime
import re
from typing import Annotated, Literal, get_args
from urllib.parse import urlsplit

from msgspec import Meta
from msgspec.structs import asdict

from mrc.council.parameters import NonNegative, Positive, Section

Provider = Literal[
    "binance", "binance_futures", "coin_metrics", "defillama", "blockchain_com", "fred", "fear_greed", "polymarket"
]
PROVIDERS: tuple[Provider, ...] = get_args(Provider)


# Settings are written to every run's folder, so these messages never repeat a value that may be a key.
def check_url(key: str, address: str | None, schemes: tuple[str, ...] = ("http", "https")) -> None:
    if address is None:
        return
    url = urlsplit(address)
    if url.scheme not in schemes or not url.hostname or url.port == 0:
        raise ValueError(f"{key} must be an address that begins with {' or '.join(f'{each}://' for each in schemes)}")
    if url.username or url.password or url.query:
        raise ValueError(f"{key} must not hold credentials or a query; keys belong in the environment")


def check_variable(key: str, name: str | None) -> None:
    if name is not None and not re.fullmatch(r"[A-Z_][A-Z0-9_]{0,63}", name):
        raise ValueError(f"{key} must be the name of an environment variable in capitals, not the key itself")


class ProviderUrls(Section, frozen=True):
    binance: str = "https://data-api.binance.vision"
    binance_futures: str = "https://fapi.binance.com"
    coin_metrics: str = "https://community-api.coinmetrics.io"
    defillama: str = "https://api.llama.fi"
    defillama_stablecoins: str = "https://stablecoins.llama.fi"
    blockchain_com: str = "https://api.blockchain.info"
    fred: str = "https://fred.stlouisfed.org"
    fred_api: str = "https://api.stlouisfed.org"
    fear_greed: str = "https://api.alternative.me"
    polymarket: str = "https://gamma-api.polymarket.com"
    polymarket_prices: str = "https://clob.polymarket.com"

    def __post_init__(self) -> None:
        for key, address in asdict(self).items():
            check_url(key, address)


class FetchSettings(Section, frozen=True):
    providers: tuple[Provider, ...] = PROVIDERS
    since: datetime.date = datetime.date(2019, 1, 1)
    urls: ProviderUrls = ProviderUrls()
    fred_key_env: str = "FRED_API_KEY"
    metrics: Annotated[tuple[Annotated[str, Meta(pattern=r"^[A-Za-z0-9]{1,60}$")], ...], Meta(min_length=1)] = (
        "AdrActCnt",
        "TxCnt",
        "FeeTotNtv",
        "TxTfrCnt",
    )
    polymarket_tag: int = 21
    retries: Annotated[int, Meta(ge=0, le=20)] = 4
    timeout_seconds: Positive = 60.0
    patience: NonNegative = 1.0

    def __post_init__(self) -> None:
        check_variable("fred_key_env", self.fred_key_env)
        if self.since.year < 2009:
            raise ValueError("since must be 2009-01-01 or later")
