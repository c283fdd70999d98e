"""All that differs between venues, behind the `Exchange` interface. A new one is a folder and a row below."""

import pkgutil
from typing import TYPE_CHECKING

from mrc.settings.live import Venue

if TYPE_CHECKING:
    from mrc.live.exchange.interface import Exchange

_VENUES: dict[Venue, str] = {
    "replay": "replay:Replay",
    "paper": "paper:Paper",
    "testnet": "binance.venues:BinanceTestnet",
    "demo": "binance.venues:BinanceDemo",
    "binance": "binance.venues:Binance",
}


def exchange_class(venue: Venue) -> "type[Exchange]":
    found: type[Exchange] = pkgutil.resolve_name(f"{__name__}.{_VENUES[venue]}")
    return found
