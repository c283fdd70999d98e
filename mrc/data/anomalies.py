"""Daily bars that are possible, and unlikely: gaps, spikes, jumps, changes of unit and stale runs."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from mrc.data.market import Bars
from mrc.days import to_date

# Exchanges halt a symbol to swap or redenominate its coin; a plain outage does not move a price this much.
REUSE_RATIO = 5.0
_JUMP = math.log(REUSE_RATIO)
_BLIP = math.log(2)
_LONGEST_SPIKE = 3
_STALE_DAYS = 5
_VOLUME_DAYS, _VOLUME_JUMP = 14, math.log(300)


@dataclass(frozen=True, slots=True)
class Gap:
    """Missing days `first`..`last`, and the first close after them over the last one before."""

    first: int
    last: int
    price_ratio: float

    @property
    def days(self) -> int:
        return self.last - self.first + 1

    @property
    def symbol_reused(self) -> bool:
        """Whether the symbol seems to name another coin, or another unit, afterwards."""
        return not 1 / REUSE_RATIO < self.price_ratio < REUSE_RATIO


def find_gaps(bars: Bars) -> list[Gap]:
    return [
        Gap(int(bars.day[row]) + 1, int(bars.day[row + 1]) - 1, float(bars.close[row + 1] / bars.close[row]))
        for row in np.flatnonzero(np.diff(bars.day) > 1)
    ]


@dataclass(frozen=True, slots=True)
class Anomaly:
    """From day `first` to day `last`. A spike is a fivefold move that comes straight back, and a blip a twofold one."""

    kind: Literal["spike", "blip", "jump", "unit", "stale", "volume"]
    first: int
    last: int
    ratio: float = 1.0

    def __str__(self) -> str:
        move = factor(self.ratio)
        first, last = to_date(self.first), to_date(self.last)
        when = f"on {first}" if first == last else f"from {first} to {last}"
        return {
            "spike": f"its close is {move} {when}, and comes straight back",
            "blip": f"its close is {move} {when}, and comes straight back",
            "jump": f"its close moves {move} {when}",
            "unit": f"it opens {move} {when} and stays there, as after a change of unit",
            "stale": f"its bars do not change {when}",
            "volume": f"its volume is {move} from {first} on, as after a change of unit",
        }[self.kind]


def factor(ratio: float) -> str:
    size = max(ratio, 1 / ratio)
    return ("×" if ratio > 1 else "÷") + (f"{size:,.0f}" if size >= 100 else f"{size:.3g}")


def find_anomalies(bars: Bars) -> list[Anomaly]:
    """In order of time. A move across missing days is a gap's business, unless it comes back."""
    moves = _price_moves(bars)
    return sorted([*moves, *_stale_runs(bars), *_volume_steps(bars, moves)], key=lambda each: each.first)


def _price_moves(bars: Bars) -> list[Anomaly]:
    logs, days, found, explained = np.log(bars.close), bars.day.tolist(), [], 0
    for row in (np.flatnonzero(np.abs(np.diff(logs)) >= _BLIP) + 1).tolist():
        if row <= explained:
            continue
        move = float(logs[row] - logs[row - 1])
        is_jump, ratio = abs(move) >= _JUMP - 1e-9, math.exp(move)
        # Back to within a third of the move, in logs, and in one step.
        back = (
            end
            for end in range(row + 1, min(row + 1 + (_LONGEST_SPIKE if is_jump else 1), len(days)))
            if abs(logs[end] - logs[row - 1]) < abs(move) / 3 and abs(logs[end] - logs[end - 1]) > abs(move) * 2 / 3
        )
        if (end := next(back, None)) is not None and days[end] - days[row - 1] <= 2 * _LONGEST_SPIKE + 1:
            found.append(Anomaly("spike" if is_jump else "blip", days[row], days[end - 1], ratio))
            explained = end
        elif is_jump and days[row] == days[row - 1] + 1:
            opens_there = (
                abs(math.log(bars.open[row] / bars.close[row - 1])) >= _JUMP and bars.open[row] != bars.close[row]
            )
            found.append(Anomaly("unit" if opens_there else "jump", days[row], days[row], ratio))
    return found


def _stale_runs(bars: Bars) -> list[Anomaly]:
    """A stablecoin's close repeats too, but its volume does not."""
    same = (np.diff(bars.close) == 0) & (np.diff(bars.volume) == 0)
    edges = np.flatnonzero(np.diff(same, prepend=False, append=False)).reshape(-1, 2).tolist()
    return [
        Anomaly("stale", int(bars.day[first]), int(bars.day[last]))
        for first, last in edges
        if last - first >= _STALE_DAYS - 1
    ]


def _volume_steps(bars: Bars, moves: list[Anomaly]) -> list[Anomaly]:
    """Every day of two weeks far from every day of the two before, with no move in price to account for it."""
    traded = bars.take(bars.volume > 0)
    if len(traded) < 2 * _VOLUME_DAYS:
        return []
    windows = sliding_window_view(np.log(traded.volume), _VOLUME_DAYS)
    low, high = windows.min(axis=1), windows.max(axis=1)
    before, after = slice(None, -_VOLUME_DAYS), slice(_VOLUME_DAYS, None)
    apart = np.maximum(low[after] - high[before], low[before] - high[after])
    found = []
    for at in np.flatnonzero(apart > _VOLUME_JUMP / 2).tolist():
        row = at + _VOLUME_DAYS
        day, step = int(traded.day[row]), np.median(windows[row]) - np.median(windows[at])
        if (
            abs(step) > _VOLUME_JUMP
            and abs(math.log(traded.close[row] / traded.close[row - 1])) < _BLIP
            and all(abs(each.first - day) > _VOLUME_DAYS for each in moves)
        ):
            found.append(Anomaly("volume", day, day, math.exp(step)))
    return found
