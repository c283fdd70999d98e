"""The flags of an import, checked."""

import codecs
import re
from datetime import UTC, tzinfo
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from mrc.data.names import read_symbol
from mrc.data.readers.importing import current_day
from mrc.data.readers.kinds.parsed import Hints
from mrc.data.readers.tables.headers import MAPPABLE
from mrc.data.readers.tables.table import CellFormat
from mrc.days import DAY_NS, HOUR_NS
from mrc.errors import SettingsError
from mrc.parsing import DateOrder
from mrc.settings.market import MarketSettings
from mrc.settings.tree import AGENT_NAME


def import_hints(
    market: MarketSettings,
    *,
    asset: str | None,
    date_order: DateOrder | None,
    decimal: str | None,
    timezone: str | None,
    encoding: str | None,
    agent: str | None,
    lag: str | None,
    columns: str | None = None,
    drop_bad_rows: bool = False,
) -> Hints:
    symbol = None if asset is None else read_symbol(asset, market.quotes)
    if asset is not None and symbol is None:
        raise SettingsError(f"--asset {asset!r} is not an asset or a pair. Write it as in BTC or BTC/{market.quote}.")
    if (agent is None) != (lag is None):
        raise SettingsError("Series of your own need both --agent, who sees them, and --lag, when they become known.")
    if agent is not None and not AGENT_NAME.fullmatch(agent):
        raise SettingsError(f"--agent {agent!r} cannot name an agent. Use market, onchain, macro or one of your own.")
    try:
        codec = encoding and codecs.lookup(encoding).name
        "".encode(codec or "ascii")
    except LookupError:
        raise SettingsError(f"--encoding {encoding!r} is not known. Use a name such as cp1251 or gbk.") from None
    decimal_mark = {"point": ".", "comma": ","}.get(decimal or "")
    cell_format = CellFormat(date_order, decimal_mark, _zone(timezone), codec, _columns(columns), drop_bad_rows)
    asset, quote = symbol or (None, None)
    lag_ns = _lag(lag or "0")
    return Hints(current_day(), asset, cell_format=cell_format, agent=agent, lag_ns=lag_ns, market=market, quote=quote)


def _columns(text: str | None) -> tuple[tuple[str, str], ...]:
    """`date=Zeit,close=5`; or only our names, in the file's order."""
    parts = [part.strip() for part in text.split(",")] if text else []
    named = [part.partition("=")[::2] if "=" in part else (part, str(at)) for at, part in enumerate(parts, 1)]
    pairs = tuple(
        (ours.strip().lower(), theirs.strip()) for ours, theirs in named if ours.strip() not in ("", "-", "_")
    )
    if (
        any(ours not in MAPPABLE for ours, _ in pairs)
        or len(dict(pairs)) < len(pairs)
        or len({each for _, each in pairs}) < len(pairs)
    ):
        raise SettingsError(
            f"--columns {text!r} is not like date=Zeit,close=5. Give a column's name or number to any of "
            f"{', '.join(MAPPABLE)}, each once."
        )
    return pairs


def _zone(name: str | None) -> tzinfo:
    try:
        return UTC if name is None else ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise SettingsError(f"--timezone {name!r} is not known. Use a name such as Europe/Berlin.") from None


def _lag(text: str) -> int:
    match = re.fullmatch(r"(\d{1,4}(?:\.\d+)?) ?(d|days?|h|hours?)?", text.strip().lower())
    if not match:
        raise SettingsError(f"--lag {text!r} is not a length of time. Write days or hours, as in 2, 2d or 36h.")
    return round(float(match[1]) * (HOUR_NS if (match[2] or "d").startswith("h") else DAY_NS))
