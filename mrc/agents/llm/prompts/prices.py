"""What the daily bars say. A measure whose window lacks a bar is missing."""

import math
from collections.abc import Iterable, Mapping

import numpy as np

from mrc.agents.llm.prompts.text import Look, number, percent, signed, table
from mrc.council.arrays import Floats
from mrc.evidence import Evidence

_HORIZONS = (1, 7, 30)
_HISTORY_DAYS = tuple(range(90, 0, -5))
_PERCENT_A_YEAR = 100 * math.sqrt(365)

type _Columns = dict[str, list[str]]


def price_table(evidence: Evidence, labels: Mapping[str, str], look: Look) -> str:
    """The short form, for members whose subject is not prices."""
    columns = _closes(evidence, look) | _returns(evidence, (*_HORIZONS, 90), look)
    return _by_asset(evidence, labels, columns | {"vol30": _plain(_volatility(evidence, 30))})


def indicator_table(evidence: Evidence, labels: Mapping[str, str], look: Look) -> str:
    columns = _closes(evidence, look) | _returns(evidence, _HORIZONS, look)
    columns |= {f"vol{days}": _plain(_volatility(evidence, days)) for days in _HORIZONS}
    # Over one day RSI is only the return's sign, so the usual 14 days take that place.
    columns |= {f"rsi{days}": _plain(_rsi(evidence, days, look)) for days in (7, 14, 30)}
    columns |= {f"atr{days}": _plain(_atr(evidence, days), ".1f") for days in _HORIZONS}
    columns["volume"] = _plain(_ratio(evidence.volume[-7:].mean(axis=0), evidence.volume[-90:].mean(axis=0)), ".1f")
    return _by_asset(evidence, labels, columns)


def history_table(evidence: Evidence, labels: Mapping[str, str], days_ago: Iterable[int] = _HISTORY_DAYS) -> str:
    close = evidence.close
    return _by_asset(evidence, labels, {str(ago): _plain(100 * close[-1 - ago] / close[-1]) for ago in days_ago})


def price_digest(evidence: Evidence, labels: Mapping[str, str], look: Look) -> str:
    columns = _returns(evidence, (7, 30), look)
    columns |= {"vol30": _plain(_volatility(evidence, 30)), "rsi14": _plain(_rsi(evidence, 14, look))}
    return _by_asset(evidence, labels, columns)


def trading_line(evidence: Evidence, asset: str, look: Look) -> str:
    """One asset's log return, volatility and quote volume; empty if it cannot be traded today."""
    if asset not in evidence.assets:
        return ""
    column = evidence.assets.index(asset)
    close = evidence.close[-30:, column]
    turnover = close * evidence.volume[-30:, column]
    usual = float(turnover.mean())
    volume = f"quote volume {number(turnover[-1] / usual if usual else None, '.2f', ' times its 30-day mean')}"
    if look.is_coarse:  # its return and volatility would tell which alias it has
        return volume
    return (
        f"1-day log return {percent(math.log(close[-1] / close[-2]))}, "
        f"30-day volatility {number(_volatility(evidence, 30)[column], '.0f', '%')}, "
        + volume
        + ("" if look.masked else f" ({number(turnover[-1], '.3g', ' USD')})")
    )


def _by_asset(evidence: Evidence, labels: Mapping[str, str], columns: _Columns) -> str:
    rows = dict(zip(evidence.assets, zip(*columns.values(), strict=True), strict=True))
    return table(["asset", *columns], ([label, *rows[asset]] for asset, label in labels.items()))


def _plain(values: Floats, form: str = ".0f") -> list[str]:
    return [number(value, form) for value in values.tolist()]


def _closes(evidence: Evidence, look: Look) -> _Columns:
    return {} if look.masked else {"close": _plain(evidence.close[-1], ".6g")}


def _returns(evidence: Evidence, horizons: tuple[int, ...], look: Look) -> _Columns:
    return {
        f"ret{days}": [signed(100 * gain, 0 if look.is_coarse else 1) for gain in evidence.returns(days).tolist()]
        for days in horizons
    }


def _volatility(evidence: Evidence, days: int) -> Floats:
    """Annualised, in percent. One day has no standard deviation, so it takes Parkinson's estimate from the range."""
    daily: Floats
    if days == 1:
        daily = np.log(evidence.high[-1] / evidence.low[-1]) / math.sqrt(4 * math.log(2))
    else:
        daily = np.log(evidence.close[-days:] / evidence.close[-days - 1 : -1]).std(axis=0, ddof=1)
    return daily * _PERCENT_A_YEAR


def _rsi(evidence: Evidence, days: int, look: Look) -> Floats:
    """Wilder's, which is 50 if nothing moved. The first prompts had Cutler's, with plain sums."""
    if not look.is_first:
        return np.array([_wilder(closes[~np.isnan(closes)], days) for closes in evidence.close.T])
    moves = evidence.close[-days:] - evidence.close[-days - 1 : -1]
    travelled = np.abs(moves).sum(axis=0)
    return np.where(travelled == 0, 50.0, 100 * _ratio(np.maximum(moves, 0).sum(axis=0), travelled))


def _wilder(closes: Floats, days: int) -> float:
    """The plain mean of the first moves, and then each later one at a weight of 1/days."""
    if len(moves := np.diff(closes)) < days:
        return math.nan
    weights = (1 - 1 / days) ** np.minimum(np.arange(len(moves))[::-1], len(moves) - days)
    travelled = float(weights @ np.abs(moves))
    return 100 * float(weights @ np.maximum(moves, 0)) / travelled if travelled else 50.0


def _atr(evidence: Evidence, days: int) -> Floats:
    before = evidence.close[-days - 1 : -1]
    ranges = np.maximum(evidence.high[-days:], before) - np.minimum(evidence.low[-days:], before)
    return 100 * _ratio(ranges.mean(axis=0), evidence.close[-1])


def _ratio(above: Floats, below: Floats) -> Floats:
    return above / np.where(below > 0, below, np.nan)
