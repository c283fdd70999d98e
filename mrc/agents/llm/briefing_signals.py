"""What the on-chain, macro and sentiment series say. Masked, they show changes and z-scores but no level."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from mrc.agents.llm.briefing_text import MISSING, number, percent, quoted, signed, table
from mrc.agents.llm.masking import Mask
from mrc.agents.measurements import average, change, difference, find
from mrc.council.arrays import Floats
from mrc.days import DAY_NS, close_ns, day_number
from mrc.evidence import Evidence, Series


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


def activity_table(evidence: Evidence, labels: Mapping[str, str], masked: bool) -> str:
    rows = [
        [label, title, *_flow(series, masked)]
        for asset, label in labels.items()
        for title, series in _activity(evidence, asset).items()
    ]
    return table(["asset", "metric", *_level_column(masked), "week", "month", "z"], rows)


def without_activity(evidence: Evidence, labels: Mapping[str, str]) -> list[str]:
    return [label for asset, label in labels.items() if not _activity(evidence, asset)]


def activity_digest(evidence: Evidence, labels: Mapping[str, str]) -> str:
    lines = []
    for asset, label in labels.items():
        if changes := [
            f"{title} {percent(_growth(rows, 28), 0)}" for title, rows in _activity(evidence, asset).items()
        ]:
            lines.append(f"{label}: {', '.join(changes)}")
    if absent := without_activity(evidence, labels):
        lines.append(f"{', '.join(absent)}: {MISSING}")
    return "\n".join(lines)


def daily_table(evidence: Evidence, masked: bool) -> str:
    rows = []
    for known in _DAILY:
        cells = [MISSING]
        if series := find(evidence.signals, known.signal):
            moves = [_move(known, series, days) for days in (7, 30, 90)]
            cells = [*_level(series, masked), *moves, signed(_z(_last(series, _YEAR)))]
        rows.append([known.title, *cells])
    return table(["series", *_level_column(masked), "7d", "30d", "90d", "z"], rows)


def monthly_table(evidence: Evidence, masked: bool) -> str:
    # A year's change in prices is the inflation rate, which dates a prompt as well as any level.
    spans = {"1m": _MONTH, "3m": _QUARTER} | ({} if masked else {"12m": _YEAR})
    rows = []
    for known in _MONTHLY:
        cells = [MISSING]
        if series := find(evidence.signals, known.signal):
            moves = [_move(known, series, days) for days in spans.values()]
            cells = [*_level(series, masked), *moves, signed(_z(np.diff(_last(series, _YEAR))))]
        rows.append([known.title, *cells])
    return table(["series", *_level_column(masked), *spans, "z"], rows)


def web3_table(evidence: Evidence, mask: Mask, reference: str) -> str:
    """`reference` is the name under which Bitcoin's market-wide series appear."""
    titles = {name: title.format(reference) for name, title in _WEB3.items()}
    for name in sorted(name for name in evidence.signals if name.startswith("web3/") and name not in titles):
        words = name.removeprefix("web3/").replace("_", " ")
        titles[name] = quoted(words.replace("btc ", f"{reference} "), _NAME_LIMIT, mask.hide)
    rows = []
    for name, title in titles.items():
        series = find(evidence.signals, name)
        rows.append([title, *(_flow(series, mask.enabled) if series else [MISSING])])
    return table(["series", *_level_column(mask.enabled), "week", "month", "z"], rows)


def futures_table(evidence: Evidence, labels: Mapping[str, str], masked: bool, reference: str) -> str:
    rows = []
    for asset, label in ({"BTC": reference} | {a: label for a, label in labels.items() if a != "BTC"}).items():
        for kind in ("funding", "basis"):
            if series := find(evidence.signals, f"{kind}/{asset}"):
                year = _last(series, _YEAR)
                means = [average(series, days) for days in (1, 7, 30)]
                level = [] if masked else [number(means[0], ".3g")]
                rows.append([f"{label} {kind}", *level, *(signed(_z(year, mean)) for mean in means)])
            elif asset == "BTC":
                rows.append([f"{label} {kind}", MISSING])
    return table(["series", *_level_column(masked), "z1", "z7", "z30"], rows)


def fear_greed(evidence: Evidence) -> str:
    """The last 30 days' values, oldest first."""
    series = find(evidence.signals, _FEAR_GREED)
    return " ".join(number(value, ".0f") for value in _last(series, 30).tolist()) if series else MISSING


def posts_table(evidence: Evidence, labels: Mapping[str, str]) -> str:
    rows = []
    for asset, label in labels.items():
        if series := find(evidence.signals, f"posts/{asset}"):
            rows.append([label, *_tone(evidence, series, 7), *_tone(evidence, series, 30)])
    return table(["asset", "tone7", "posts7", "tone30", "posts30"], rows)


def macro_digest(evidence: Evidence, labels: Mapping[str, str]) -> str:
    moves = []
    for known in (*_DAILY, *(_Known(name, title) for name, title in _WEB3.items() if "{}" not in title)):
        series = find(evidence.signals, known.signal)
        moves.append(f"{known.title} {_move(known, series, 30) if series else MISSING}")
    mood = find(evidence.signals, _FEAR_GREED)
    tones = [
        f"{label} {_tone(evidence, series, 7)[0]}"
        for asset, label in labels.items()
        if (series := find(evidence.signals, f"posts/{asset}"))
    ]
    return (
        f"Changes over 30 days: {', '.join(moves)}\n"
        f"Fear & Greed (0 to 100): {number(mood.latest if mood else None, '.0f')}\n"
        f"Tone of the week's posts (-1 to +1): {', '.join(tones) or MISSING}"
    )


def custom_table(evidence: Evidence, agent: str, mask: Mask) -> str:
    """The agent's own series. Their frequency and sign are unknown, so changes are in standard deviations."""
    prefix, rows = f"custom/{agent}/", []
    for name in sorted(name for name in evidence.signals if name.startswith(prefix)):
        if series := find(evidence.signals, name):
            values = series.values
            spread = _spread(values)
            step = float(values[-1] - values[-2]) if len(values) > 1 else None
            moves = [step, difference(series, 7), difference(series, 30)]
            rows.append(
                [
                    quoted(name.removeprefix(prefix), _NAME_LIMIT, mask.hide),
                    *_level(series, mask.enabled),
                    *(signed(move / spread if move is not None and spread else None) for move in moves),
                    signed(_z(values)),
                ]
            )
    return table(["series", *_level_column(mask.enabled), "step", "7d", "30d", "z"], rows)


def _activity(evidence: Evidence, asset: str) -> dict[str, Series]:
    found = {title: find(evidence.signals, f"onchain/{asset}/{metric}") for metric, title in _ACTIVITY.items()}
    return {title: series for title, series in found.items() if series}


def _level_column(masked: bool) -> list[str]:
    return [] if masked else ["latest"]


def _level(series: Series, masked: bool) -> list[str]:
    return [] if masked else [number(series.latest, ".6g")]


def _move(known: _Known, series: Series, days: int) -> str:
    return signed(difference(series, days), 2, "pt") if known.in_points else percent(change(series, days))


def _flow(series: Series, masked: bool) -> list[str]:
    """Whole weeks are compared, since activity falls at weekends."""
    z = _z(_last(series, 90), average(series, 7))
    return [*_level(series, masked), percent(_growth(series, 7)), percent(_growth(series, 28)), signed(z)]


def _last(series: Series, days: int) -> Floats:
    """The values of the days that end at the latest one."""
    times = series.times.astype("datetime64[ns]", copy=False).view(np.int64)
    return series.values[times.searchsorted(times.item(-1) - days * DAY_NS, "right") :]


def _growth(series: Series, days: int) -> float | None:
    """The mean of the last days over that of as many before, less 1. Each needs half of its days."""
    recent = _last(series, days).tolist()
    before = _last(series, 2 * days)[: -len(recent)].tolist()
    if 2 * min(len(recent), len(before)) < days or sum(before) <= 0:
        return None
    return float(sum(recent) / len(recent) / (sum(before) / len(before)) - 1)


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
