"""Telling from a table's columns what it holds."""

from collections.abc import Callable
from dataclasses import dataclass

from mrc.data import publication
from mrc.data.readers import opinions, prices, signals
from mrc.data.readers.reading import Hints, Reading
from mrc.data.readers.table import Table, quoted


@dataclass(frozen=True, slots=True)
class Kind:
    """A table is of this kind if it has a column from each group of `marks`."""

    name: str
    marks: tuple[tuple[str, ...], ...]
    read: Callable[[Table, Hints], Reading]


KINDS = (
    Kind("daily prices", (("open",), ("high",), ("low",), ("close",)), prices.read_prices),
    Kind("Coin Metrics", (signals.COIN_METRICS,), signals.read_coin_metrics),
    Kind("FRED", (("observation_date", *publication.FRED),), signals.read_fred),
    Kind("DefiLlama or blockchain.com", (signals.WEB3,), signals.read_web3),
    Kind("funding rates", (("funding_rate",),), signals.read_funding),
    Kind("Fear & Greed", (("value",), ("value_classification",)), signals.read_fear_and_greed),
    Kind("Polymarket", (("question",), ("price",)), opinions.read_polymarket),
    Kind("labelled posts", (("sentiment",),), opinions.read_posts),
)


def recognise(table: Table) -> Kind:
    kinds = [kind for kind in KINDS if all(table.find(*names) for names in kind.marks)]
    if len(kinds) > 1:
        cause = f"the columns fit both {kinds[0].name} and {kinds[1].name}"
        raise table.error(None, cause, "Split it into one file for each.")
    if not kinds:
        shown = ", ".join(map(quoted, list(table.columns)[:8]))
        raise table.error(
            None,
            f"the columns {shown} are of no known kind",
            "Prices need date, open, high, low, close and volume, separated by commas; docs/data.md lists the signals.",
        )
    return kinds[0]
