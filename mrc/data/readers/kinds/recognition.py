"""Telling from a table's columns what it holds."""

from collections.abc import Callable
from dataclasses import dataclass

from mrc.data import publication
from mrc.data.readers.kinds import opinions, signals
from mrc.data.readers.kinds.parsed import Hints, ParsedFile
from mrc.data.readers.kinds.price_columns import is_price_table
from mrc.data.readers.tables.table import Table, quoted


@dataclass(frozen=True, slots=True)
class Kind:
    name: str
    fits: Callable[[Table], bool]
    read: Callable[[Table, Hints], ParsedFile] | None  # prices are read page by page instead


def _having(*groups: tuple[str, ...]) -> Callable[[Table], bool]:
    """A column from each group."""
    return lambda table: all(table.find(*names) for names in groups)


PRICES = Kind("prices", is_price_table, None)
KINDS = (
    PRICES,
    Kind("Coin Metrics", _having(signals.COIN_METRICS), signals.read_coin_metrics),
    Kind("FRED", _having(("observation_date", *publication.FRED)), signals.read_fred),
    Kind("DefiLlama or blockchain.com", _having(signals.WEB3), signals.read_web3),
    Kind("funding rates", _having(("funding_rate", "last_funding_rate")), signals.read_funding),
    Kind("Fear & Greed", _having(("value",), ("value_classification",)), signals.read_fear_and_greed),
    Kind("Polymarket", _having(("question",), ("price",)), opinions.read_polymarket),
    Kind("labelled posts", _having(("sentiment",)), opinions.read_posts),
)


def recognise(table: Table) -> Kind:
    kinds = [kind for kind in KINDS if kind.fits(table)]
    if len(kinds) > 1:
        cause = f"the columns fit both {kinds[0].name} and {kinds[1].name}"
        raise table.error(None, cause, "Split it into one file for each.")
    if not kinds:
        shown = ", ".join(map(quoted, list(table.columns)[:8]))
        raise table.error(
            None,
            f"the columns {shown} are of no known kind",
            "Prices need a date and a close; --columns date=NAME,close=NAME names them. "
            "For series of your own, add --agent NAME --lag DAYS.",
        )
    return kinds[0]
