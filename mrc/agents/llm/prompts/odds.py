"""Prediction markets, read as a direction, a distance from the close and a rough deadline."""

import calendar
import datetime
import re
from collections import Counter
from collections.abc import Iterator, Mapping
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from mrc.agents.llm.prompts.text import Look, number, percent, quoted, table
from mrc.evidence import Evidence, find_signal

_RECENT_DAYS = 2
_SETTLED = 0.005  # a price this near to 0 or 1 is an outcome, not a forecast
_QUESTION_LIMIT = 160
_STRIKE = re.compile(r"\$\s?(\d[\d,]*(?:\.\d+)?)(?:\s?(k|m|million)\b)?", re.IGNORECASE)
_SCALES = {"": 1.0, "k": 1e3, "m": 1e6, "million": 1e6}
_DOWN = re.compile(r"\b(?:dips?|drops?|falls?|crash(?:es)?|below|under|less than|lower than)\b", re.IGNORECASE)
_UP = re.compile(r"\b(?:above|over|exceeds?|rises?|(?:more|greater|higher) than)\b", re.IGNORECASE)
_TOUCH = re.compile(r"\b(?:hits?|reach(?:es)?|touch(?:es)?|(?:dip|drop|fall|rise)s? to)\b", re.IGNORECASE)
_NOT_A_PRICE = re.compile(r"\b(?:not|etfs?|cap|fdv|tvl|volume|fees?|buys?|sells?|(?:in|out)flows?)\b", re.IGNORECASE)
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_MONTH_DAY = re.compile(rf"\b({'|'.join(map(str.title, _MONTHS))})[a-z]*\b\.?(?: (?:\d\d?-)?(\d\d?)(?!\d))?")
_YEAR = re.compile(r"(before )?(?<![$\d])(20\d\d)\b")


class _Quote(NamedTuple):
    question: str
    day: datetime.date
    price: float


class _Bet(NamedTuple):
    distance_from_even: float
    cells: list[str]
    deadline: datetime.date


def odds_table(evidence: Evidence, labels: Mapping[str, str], look: Look, per_asset: int = 8) -> str:
    """Each asset's open questions with odds nearest to even. Masked, only those about its price can be shown."""
    quotes = {name: _recent_quotes(evidence, name) for name in evidence.signals if name.startswith("polymarket/")}
    coins_named = Counter(quote.question for recent in quotes.values() for quote in recent)
    rows, masked = [], look.masked
    for asset, label in labels.items():
        recent = quotes.get(f"polymarket/{asset}", ())
        bets = [_bet(evidence, asset, quote, coins_named[quote.question] == 1, masked) for quote in recent]
        shown = sorted(filter(None, bets))[:per_asset]
        rows += [[label, *cells] for cells in (_told_apart(shown) if look.is_coarse else (bet.cells for bet in shown))]
    return table(["asset", "yes is", "strike", "ends in", "chance", *([] if masked else ["question"])], rows)


def _told_apart(bets: list[_Bet]) -> Iterator[list[str]]:
    """Masked, two questions can read alike and have other odds. They are numbered by their deadlines."""
    for bet in bets:
        alike = sorted((each for each in bets if each.cells[:3] == bet.cells[:3]), key=lambda each: each.deadline)
        place = next(at for at, each in enumerate(alike, 1) if each is bet)
        event, strike, ends, chance = bet.cells
        yield [event, strike, f"{ends} (no. {place} of {len(alike)} to end)" if len(alike) > 1 else ends, chance]


def _recent_quotes(evidence: Evidence, name: str) -> list[_Quote]:
    series = find_signal(evidence.signals, name)
    if series is None:
        return []
    start = series.times.searchsorted(np.datetime64(evidence.date - datetime.timedelta(_RECENT_DAYS), "ns"))
    days = series.times[start:].astype("datetime64[D]").tolist()
    quotes = zip(series.labels[start:].tolist(), days, series.values[start:].tolist(), strict=True)
    return [_Quote(*quote) for quote in {quote[0]: quote for quote in quotes}.values()]


def _bet(evidence: Evidence, asset: str, quote: _Quote, one_coin: bool, masked: bool) -> _Bet | None:
    question, day, price = quote
    deadline = _deadline(question, day)
    if not _SETTLED < price < 1 - _SETTLED or (deadline and deadline <= evidence.date):
        return None
    if one_coin and (terms := _terms(question)):
        strike, direction, touch = terms
        closes = evidence.close[:, evidence.assets.index(asset)]
        # "Hit" goes either way. The close before the quote tells which, even if the price has crossed since.
        before = closes[-2 - max(0, (evidence.date - day).days)]
        direction = direction or (1 if strike > (closes[-1] if np.isnan(before) else before) else -1)
        distance = float(strike / closes[-1] - 1)
        if touch and direction * distance <= 0:
            return None
        side = "above" if direction > 0 else "below"
        event = f"{'bullish' if direction > 0 else 'bearish'}: {'touches' if touch else f'is {side}'}"
        cells = [event, percent(distance, 0)]
    elif masked:
        return None
    else:
        cells = ["see question", "none"]
    cells += [_horizon(deadline, evidence.date), number(100 * price, ".0f", "%")]
    return _Bet(
        abs(price - 0.5),
        cells if masked else [*cells, quoted(question, _QUESTION_LIMIT, str)],
        deadline or datetime.date.max,
    )


@lru_cache(maxsize=4096)
def _terms(question: str) -> tuple[float, int, bool] | None:
    """The strike, the direction (0 if unstated) and whether touching it is enough; None unless plainly on a price."""
    strikes = _STRIKE.findall(question)
    down, up, touch = (bool(pattern.search(question)) for pattern in (_DOWN, _UP, _TOUCH))
    if len(strikes) != 1 or _NOT_A_PRICE.search(question):
        return None
    if (down and up) or not (down or up or touch):
        return None
    digits, scale = strikes[0]
    return float(digits.replace(",", "")) * _SCALES[scale.lower()], up - down, touch


@lru_cache(maxsize=4096)
def _deadline(question: str, quoted_on: datetime.date) -> datetime.date | None:
    month_day, year = _MONTH_DAY.search(question), _YEAR.search(question)
    if not month_day:
        return datetime.date(int(year[2]) - bool(year[1]), 12, 31) if year else None
    month = _MONTHS.index(month_day[1].lower()) + 1
    ends = []
    for candidate in [int(year[2])] if year else range(quoted_on.year - 1, quoted_on.year + 2):
        length = calendar.monthrange(candidate, month)[1]
        ends.append(datetime.date(candidate, month, max(1, min(int(month_day[2] or length), length))))
    # Without a year it is the next such day, but a market is still quoted for a few days after its end.
    return next((end for end in ends if (quoted_on - end).days <= 7), ends[-1])


def _horizon(deadline: datetime.date | None, today: datetime.date) -> str:
    """Rough, since a count of days to the end of a year is a date."""
    if deadline is None:
        return "unknown"
    days = (deadline - today).days
    return "days" if days <= 7 else "weeks" if days <= 60 else "months"
