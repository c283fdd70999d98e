"""Which of the universe's coins are held when."""

import datetime
import re
from typing import Annotated

from msgspec import Meta, field

from mrc.council.parameters import Section

ALL = ("ALL",)  # as a universe: every pair there is
_LEVERED = "1INCH|AAVE|ADA|BCH|BNB|BTC|DOT|EOS|ETH|FIL|LINK|LTC|SUSHI|SXP|TRX|UNI|XLM|XRP|XTZ|YFI"
GROUPS = {
    "STABLECOINS": "AEUR|BKRW|DAI|EURC|EURI|PAX|USTC?|[A-Z]{1,2}USD|USD[0-9A-Z]{1,2}",
    "FIAT": "ARS|AUD|BIDR|BRL|BVND|CAD|CHF|EUR|GBP|IDRT|JPY|MXN|NGN|PLN|RON|RUB|TRY|UAH|USD|ZAR",
    "WRAPPED": "BETH|BNSOL|BTCB|CBBTC|CBETH|STETH|WBETH|WBNB|WBTC|WETH|WSTETH",
    "LEVERAGED": rf"(?:{_LEVERED})(?:UP|DOWN|BULL|BEAR)|BULL|BEAR|[A-Z]+[235][LS]",
}


class Selection(Section, frozen=True):
    top: Annotated[int, Meta(ge=1)] | None = None
    file: str | None = None
    lists: dict[datetime.date, tuple[str, ...]] = field(default_factory=dict)
    exclude: tuple[str, ...] = tuple(GROUPS)
    keep: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        if self.top and (self.file or self.lists):
            raise ValueError("top and dated lists both choose the coins; use one of them")
        if empty := [date for date, coins in self.lists.items() if not coins]:
            raise ValueError(f"lists has no coin on {empty[0]}; name some, or remove that date")

    @property
    def is_active(self) -> bool:
        return bool(self.top or self.file or self.lists)

    def excludes(self, asset: str) -> bool:
        listed = (re.fullmatch(GROUPS.get(name) or re.escape(name), asset) for name in self.exclude)
        return asset not in self.keep and any(listed)
