"""What the on-chain, macro and sentiment series say. Masked, they show changes and z-scores but no level."""

import math
from bisect import bisect_right
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from mrc.agents.llm.prompts.masking import Mask
from mrc.agents.llm.prompts.text import MISSING, Look, number, percent, quoted, signed, table
from mrc.agents.measurements import average, change, difference, growth, last_days
from mrc.council.arrays import Floats
from mrc.days import DAY_NS, close_ns, day_number
from mrc.evidence import Evidence, Series, find_signal


class _Known(NamedTuple):
    signal: str
    title: str
    in_points: bool = False  # a rate, whose changes are differences


_ACTIVITY = {
    "AdrActCnt": "active addresses",
    "TxCnt": "transactions",
    "FeeTotNtv": "fees",
    "TxTfrCnt": "transfers",
    "ChainTVL": "value locked",
}
_DAILY = (
    _Known("fred/DFII10", "10-year real yield", in_points=True),
    _Known("fred/DTWEXBGS", "broad dollar index"),
    _Known("fred/RRPONTSYD", "overnight reverse repo"),
    _Known("fred/VIXCLS", "VIX"),
    _Known("fred/DCOILWTICO", "crude oil"),
)
_MONTHLY = (
    _Known("fred/CPIAUCSL", "consumer prices"),
    _Known("fred/PCEPILFE", "core PCE prices"),
    _Known("fred/UNRATE", "unemployment rate", in_points=True),
    _Known("fred/PAYEMS", "nonfarm payrolls"),
    _Known("fred/INDPRO", "industrial production"),
)
_WEB3 = {
    "web3/defi_tvl_usd": "value locked in DeFi",
    "web3/stablecoin_supply_usd": "stablecoin supply",
    "web3/btc_hash_rate": "{} hash rate",
    "web3/btc_transactions": "{} transactions",
}
_FEAR_GREED = "sentiment/fear_greed"
# The shortest spans of 1, 3 and 12 calendar months.
_MONTH, _QUARTER, _YEAR = 28, 89, 365
_FEWEST_FOR_Z = 8
_NAME_LIMIT = 80
_FRESH_DAYS = 3
_MOODS, _MOOD_EDGES = ("extreme fear", "fear", "neutral", "greed", "extreme greed"), (25, 45, 55, 75)


def activity_table(evidence: Evidence, labels: Mapping[str, str], look: Look) -> str:
    rows = [
        [label, title, *_flow(evidence, series, look)]
        for asset, label in labels.items()
        for title, series in _activity(evidence, asset).items()
    ]
    return table(["asset", "metric", *_level_column(look), "week", "month", "z"], rows)


def without_activity(evidence: Evidence, labels: Mapping[str, str]) -> list[str]:
    return [label for asset, label in labels.items() if not _activity(evidence, asset)]


def activity_digest(evidence: Evidence, labels: Mapping[str, str], look: Look) -> str:
    lines = []
    for asset, label in labels.items():
        if changes := [
            f"{title} {percent(growth(rows, 28, 28), 0)}{_staleness(evidence, rows, look)}"
            for title, rows in _activity(evidence, asset).items()
        ]:
            lines.append(f"{label}: {', '.join(changes)}")
    if absent := without_activity(evidence, labels):
        lines.append(f"{', '.join(absent)}: {MISSING}")
    return "\n".join(lines)


def daily_table(evidence: Evidence, look: Look) -> str:
    rows = []
    for known in _DAILY:
        cells = [MISSING]
        if series := find_signal(evidence.signals, known.signal):
            moves = [_move(known, series, days) for days in (7, 30, 90)]
            cells = [*_level(evidence, series, look), *moves, signed(_z(last_days(series, _YEAR)))]
        rows.append([known.title, *cells])
    return table(["series", *_level_column(look), "7d", "30d", "90d", "z"], rows)


def monthly_table(evidence: Evidence, look: Look) -> str:
    # A year's change in prices is the inflation rate, which dates a prompt as well as any level.
    spans = {"1m": _MONTH, "3m": _QUARTER} | ({} if look.masked else {"12m": _YEAR})
    rows = []
    for known in _MONTHLY:
        cells = [MISSING]
        if series := find_signal(evidence.signals, known.signal):
            moves = [_move(known, series, days) for days in spans.values()]
            cells = [*_level(evidence, series, look), *moves, signed(_z(np.diff(last_days(series, _YEAR))))]
        rows.append([known.title, *cells])
    return table(["series", *_level_column(look), *spans, "z"], rows)


def web3_table(evidence: Evidence, mask: Mask, look: Look, reference: str) -> str:
    """`reference` is the name under which Bitcoin's market-wide series appear."""
    titles = {name: title.format(reference) for name, title in _WEB3.items()}
    for name in sorted(name for name in evidence.signals if name.startswith("web3/") and name not in titles):
        words = name.removeprefix("web3/").replace("_", " ")
        titles[name] = quoted(words.replace("btc ", f"{reference} "), _NAME_LIMIT, mask.hide)
    rows = []
    for name, title in titles.items():
        series = find_signal(evidence.signals, name)
        rows.append([title, *(_flow(evidence, series, look) if series else [MISSING])])
    return table(["series", *_level_column(look), "week", "month", "z"], rows)


def futures_table(evidence: Evidence, labels: Mapping[str, str], look: Look, reference: str) -> str:
    rows = []
    for asset, label in ({"BTC": reference} | {a: label for a, label in labels.items() if a != "BTC"}).items():
        for kind in ("funding", "basis"):
            if series := find_signal(evidence.signals, f"{kind}/{asset}"):
                year = last_days(series, _YEAR)
                means = [average(series, days) for days in (1, 7, 30)]
                level = ([] if look.masked else [number(means[0], ".3g")]) + _age(evidence, series, look)
                rows.append([f"{label} {kind}", *level, *(signed(_z(year, mean)) for mean in means)])
            elif asset == "BTC":
                rows.append([f"{label} {kind}", MISSING])
    return table(["series", *_level_column(look), "z1", "z7", "z30"], rows)


def fear_greed(evidence: Evidence, look: Look) -> str:
    """The last 30 days' values, oldest first. They are public and name their day, so masked there are only bands."""
    if (series := find_signal(evidence.signals, _FEAR_GREED)) is None:
        return MISSING
    text = " ".join(number(value, ".0f") for value in last_days(series, 30).tolist())
    if look.is_coarse:
        week, month = (_mood(average(series, days)) for days in (7, 30))
        text = f"latest: {_mood(series.latest)}; week: {week}; month: {month}"
    return text + _staleness(evidence, series, look)


def posts_table(evidence: Evidence, labels: Mapping[str, str]) -> str:
    rows = []
    for asset, label in labels.items():
        if series := find_signal(evidence.signals, f"posts/{asset}"):
            rows.append([label, *_tone(evidence, series, 7), *_tone(evidence, series, 30)])
    return table(["asset", "tone7", "posts7", "tone30", "posts30"], rows)


def macro_digest(evidence: Evidence, labels: Mapping[str, str], look: Look) -> str:
    moves = []
    for known in (*_DAILY, *(_Known(name, title) for name, title in _WEB3.items() if "{}" not in title)):
        series = find_signal(evidence.signals, known.signal)
        moves.append(
            f"{known.title} {_move(known, series, 30) if series else MISSING}" + _staleness(evidence, series, look)
        )
    mood = find_signal(evidence.signals, _FEAR_GREED)
    latest = mood.latest if mood else None
    reading = f": {_mood(latest)}" if look.is_coarse else f" (0 to 100): {number(latest, '.0f')}"
    tones = [
        f"{label} {_tone(evidence, series, 7)[0]}"
        for asset, label in labels.items()
        if (series := find_signal(evidence.signals, f"posts/{asset}"))
    ]
    return (
        f"Changes over 30 days: {', '.join(moves)}\n"
        f"Fear & Greed{reading}{_staleness(evidence, mood, look)}\n"
        f"Tone of the week's posts (-1 to +1): {', '.join(tones) or MISSING}"
    )


def custom_table(evidence: Evidence, agent: str, mask: Mask, look: Look) -> str:
    """The agent's own series. Their frequency and sign are unknown, so changes are in standard deviations."""
    prefix, rows = f"custom/{agent}/", []
    for name in sorted(name for name in evidence.signals if name.startswith(prefix)):
        if series := find_signal(evidence.signals, name):
            values = series.values
            spread = _spread(values)
            step = float(values[-1] - values[-2]) if len(values) > 1 else None
            moves = [step, difference(series, 7), difference(series, 30)]
            rows.append(
                [
                    quoted(name.removeprefix(prefix), _NAME_LIMIT, mask.hide),
                    *_level(evidence, series, look),
                    *(signed(move / spread if move is not None and spread else None) for move in moves),
                    signed(_z(values)),
                ]
            )
    return table(["series", *_level_column(look), "step", "7d", "30d", "z"], rows)


def _activity(evidence: Evidence, asset: str) -> dict[str, Series]:
    found = {title: find_signal(evidence.signals, f"onchain/{asset}/{metric}") for metric, title in _ACTIVITY.items()}
    return {title: series for title, series in found.items() if series}


def _level_column(look: Look) -> list[str]:
    return ([] if look.masked else ["latest"]) + ([] if look.is_first else ["age"])


def _level(evidence: Evidence, series: Series, look: Look) -> list[str]:
    return ([] if look.masked else [number(series.latest, ".6g")]) + _age(evidence, series, look)


def _days_old(evidence: Evidence, series: Series) -> int:
    return max(0, day_number(evidence.date) - int(series.times[-1].astype("datetime64[D]").astype(np.int64)))


def _age(evidence: Evidence, series: Series, look: Look) -> list[str]:
    """Masked, a monthly figure's age in days would give away the day of the month."""
    days = _days_old(evidence, series)
    return [] if look.is_first else [f"{round(days / 30)}mo" if look.masked and days > _MONTH else f"{days}d"]


def _staleness(evidence: Evidence, series: Series | None, look: Look) -> str:
    is_stale = series is not None and not look.is_first and _days_old(evidence, series) > _FRESH_DAYS
    return f" ({_age(evidence, series, look)[0]} old)" if series and is_stale else ""


def _mood(value: float | None) -> str:
    return MISSING if value is None else _MOODS[bisect_right(_MOOD_EDGES, value)]


def _move(known: _Known, series: Series, days: int) -> str:
    return signed(difference(series, days), 2, "pt") if known.in_points else percent(change(series, days))


def _flow(evidence: Evidence, series: Series, look: Look) -> list[str]:
    """Whole weeks are compared, since activity falls at weekends."""
    z = _z(last_days(series, 90), average(series, 7))
    return [*_level(evidence, series, look), percent(growth(series, 7, 7)), percent(growth(series, 28, 28)), signed(z)]


def _spread(values: Floats) -> float:
    """The sample standard deviation; 0 for a constant series, whatever rounding makes of it."""
    if len(values) < 2:
        return 0.0
    mean = float(values.sum()) / len(values)
    deviations = values - mean
    spread = math.sqrt(float(deviations @ deviations) / (len(values) - 1))
    return spread if spread > 1e-12 * abs(mean) else 0.0


def _z(values: Floats, reading: float | None = None) -> float | None:
    """Where a reading, by default the latest value, lies among the values."""
    if len(values) < _FEWEST_FOR_Z or not (spread := _spread(values)):
        return None
    return ((values.item(-1) if reading is None else reading) - float(values.sum()) / len(values)) / spread


def _tone(evidence: Evidence, series: Series, days: int) -> tuple[str, str]:
    """The engagement-weighted mean of the posts of the last days, and their number."""
    recent = series.times >= np.datetime64(close_ns(day_number(evidence.date)) - days * DAY_NS, "ns")
    weights = series.weights[recent]
    total = float(weights.sum())
    return signed(float(series.values[recent] @ weights) / total if total > 0 else None, 2), str(len(weights))
