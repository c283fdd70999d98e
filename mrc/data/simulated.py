"""A seeded market with regimes and signals, for the demo, tests and benchmarks. It says nothing about real returns.

Every series is drawn from 1970-01-01 on, each from a random stream of its own, and then cut to the days asked for.
So a value depends on nothing but the seed, its name and its date.
"""

import hashlib
from collections.abc import Iterator, Sequence

import numpy as np

from mrc.council.arrays import Floats
from mrc.data import publication
from mrc.data.market import Bars, Integers, MarketData, Observations
from mrc.data.publication import Availability
from mrc.days import DAY_NS, HOUR_NS, close_ns

# By regime: bull, bear, volatile. The drifts cancel, so the market has no built-in gain in log price.
_DRIFT = np.array([0.003, -0.003, 0.0])
_VOLATILITY = np.array([0.025, 0.032, 0.040])
_MOOD = np.array([1.0, -1.0, 0.0])
_REGIME_DAYS = 70
# Log prices drift back to their level this slowly, which keeps decades of them in a sane range.
_PRICE_MEMORY_DAYS = 700
_PRICE_LEVELS = {"BTC": 30_000.0, "ETH": 2_000.0}
# Monthly series start this much earlier, so that a year-on-year change exists from the first day.
_MONTHLY_LEAD_DAYS = 480

# Name: typical level, and the size of its swings in logs; negative where it falls in good times.
_DAILY_FRED = {
    "DFII10": (1.5, -0.2),
    "DTWEXBGS": (115.0, -0.02),
    "RRPONTSYD": (800.0, -0.3),
    "VIXCLS": (19.0, -0.3),
    "DCOILWTICO": (70.0, 0.15),
}
_WEB3 = {
    "defi_tvl_usd": (6e10, 0.25),
    "stablecoin_supply_usd": (1.3e11, 0.05),
    "btc_hash_rate": (3e8, 0.1),
    "btc_transactions": (3e5, 0.1),
}
_ONCHAIN = {
    "AdrActCnt": (4e5, 0.15),
    "TxCnt": (6e5, 0.15),
    "FeeTotNtv": (500.0, 0.4),
    "TxTfrCnt": (8e5, 0.15),
    "ChainTVL": (5e9, 0.25),
}
# Name: level in 1970, growth a year, swings.
_MONTHLY_FRED = {
    "CPIAUCSL": (70.0, 0.027, -0.005),
    "PCEPILFE": (35.0, 0.023, -0.003),
    "UNRATE": (4.5, 0.0, -0.08),
    "PAYEMS": (80_000.0, 0.012, 0.003),
    "INDPRO": (60.0, 0.01, 0.01),
}
# Coverage is patchy, as real coverage is: BTC, ETH, and this share of the other assets.
_ALWAYS_COVERED = ("BTC", "ETH")
_COVERED_SHARE = 0.15

type _NamedSeries = Iterator[tuple[str, Observations]]


def simulate_market(assets: Sequence[str], first_day: int, last_day: int, seed: int) -> MarketData:
    """Bars for these days (none before 1970), and the signals published by the last one's close."""
    world = _World(max(first_day, 0), max(last_day, 0), seed)
    signals = dict(world.market_signals())
    for asset in assets:
        signals.update(world.asset_signals(asset))
    known = {name: rows.take(rows.published <= close_ns(last_day)) for name, rows in signals.items()}
    return MarketData(
        {asset: world.bars(asset) for asset in assets}, {n: rows for n, rows in known.items() if len(rows)}
    )


class _World:
    """The hidden regimes and the common factor, and what can be observed of them. Arrays are indexed by day number."""

    def __init__(self, first_day: int, last_day: int, seed: int) -> None:
        self._seed = seed
        self._length = last_day + 1
        self._days: Integers = np.arange(first_day, self._length, dtype=np.int64)
        switches = self._stream("switches").random(self._length) < 1 / _REGIME_DAYS
        steps = 1 + (self._stream("successors").random(self._length) < 0.5)
        regimes = np.cumsum(switches * steps) % 3
        self._turbulence = np.exp(0.25 * self._wander("turbulence", 20))
        self._factor = _DRIFT[regimes] + _VOLATILITY[regimes] * self._turbulence * self._shocks("factor")
        # Signals follow the regime with a lag: none of them knows of a switch in advance.
        self._mood = _fading_sum(_MOOD[regimes], 20) / 20

    def bars(self, asset: str) -> Bars:
        beta, own_volatility, magnitude = self._stream(f"{asset}/traits").uniform((0.7, 0.01, -1), (1.3, 0.035, 3))
        returns = beta * self._factor + own_volatility * self._turbulence * self._shocks(f"{asset}/returns")
        level = _PRICE_LEVELS.get(asset, 10**magnitude)
        closes = level * np.exp(_fading_sum(returns, _PRICE_MEMORY_DAYS))
        days = self._days
        open_, close = np.append(level, closes)[days], closes[days]
        up, down, busy = self._stream(f"{asset}/range").standard_exponential((self._length, 3))[days].T
        wick = 0.012 * self._turbulence[days]
        high, low = np.maximum(open_, close) * np.exp(wick * up), np.minimum(open_, close) * np.exp(-wick * down)
        turnover = 1e8 * (0.5 + busy) * (1 + 15 * np.abs(returns[days]))
        return Bars(days.copy(), *(_rounded(column) for column in (open_, high, low, close, turnover / close)))

    def market_signals(self) -> _NamedSeries:
        days = self._days
        weekdays = days[np.is_busday(days.astype("datetime64[D]"))]
        for series, (level, swing) in _DAILY_FRED.items():
            values = level * np.exp(swing * self._echo(series)[weekdays])
            yield f"fred/{series}", _rows(weekdays * DAY_NS, publication.FRED[series](weekdays), values)

        dates = np.arange(self._length).astype("datetime64[D]")
        months = np.flatnonzero(dates == dates.astype("datetime64[M]"))
        months = months[months >= self._length - len(days) - _MONTHLY_LEAD_DAYS]
        for series, (level, growth, swing) in _MONTHLY_FRED.items():
            values = level * np.exp(growth * months / 365 + swing * self._echo(series)[months])
            published = (months + publication.MONTHLY_LAG_DAYS[series]) * DAY_NS
            release = Availability(published, np.full(len(months), publication.NEVER))
            yield f"fred/{series}", _rows(months * DAY_NS, release, values)

        for series, (level, swing) in _WEB3.items():
            yield self._activity(f"web3/{series}", level, swing)

        greed = np.clip(np.round(50 + 45 * np.tanh(0.6 * self._echo("greed", 15)[days])), 1, 99)
        yield "sentiment/fear_greed", _rows(days * DAY_NS, publication.fear_and_greed(days), greed)

        # Stamped at the ends of a day's three periods, so that none is known before the day has begun.
        times = (days[:, None] * DAY_NS + np.array([8, 16, 24]) * HOUR_NS).ravel()
        noise = self._stream("funding/noise").standard_normal((self._length, 3))[days]
        rates = 1e-4 * (1 + 1.5 * self._echo("funding", 15)[days, None] + 0.5 * noise)
        yield "funding/BTC", _rows(times, publication.funding(times, np.zeros(len(times), bool)), rates.ravel())

    def asset_signals(self, asset: str) -> _NamedSeries:
        chance, *metric_chances = self._stream(f"{asset}/coverage").random(1 + len(_ONCHAIN))
        famous = asset in _ALWAYS_COVERED
        if famous or chance < _COVERED_SHARE:
            for (metric, (level, swing)), metric_chance in zip(_ONCHAIN.items(), metric_chances, strict=True):
                if asset == "ETH" or metric in ("AdrActCnt", "TxCnt") or metric_chance < 0.3:
                    yield self._activity(f"onchain/{asset}/{metric}", level, swing)
        if not famous:
            return
        days = self._days
        times, timed = days * DAY_NS + 18 * HOUR_NS, np.zeros(len(days), bool)
        tone = np.tanh(0.3 * self._echo(f"{asset}/posts", 10) + 0.4 * self._shocks(f"{asset}/tone"))[days]
        engagement = 1 + self._stream(f"{asset}/engagement").standard_exponential(self._length)[days]
        yield f"posts/{asset}", _rows(times, publication.posts(times, timed), tone, _rounded(engagement))
        odds = 0.5 + 0.45 * np.tanh(0.4 * self._echo(f"{asset}/odds", 10)[days])
        question = f"Will {asset} be higher in 30 days? (simulated)"
        yield f"polymarket/{asset}", _rows(times, publication.polymarket(times, timed), odds, label=question)

    def _activity(self, name: str, level: float, swing: float) -> tuple[str, Observations]:
        days = self._days
        values = level * np.exp(swing * (self._echo(name) + 0.1 * self._shocks(f"{name}/noise"))[days])
        return name, _rows(days * DAY_NS, publication.after_day_end(days), values)

    def _echo(self, name: str, memory_days: int = 90) -> Floats:
        """A series of about unit size that is mostly its own noise, and partly the regime."""
        return 0.5 * self._mood + self._wander(name, memory_days)

    def _wander(self, name: str, memory_days: int) -> Floats:
        """Persistent noise of about unit variance."""
        shocks = self._stream(name).standard_normal(self._length)
        return _fading_sum(shocks * (2 / memory_days) ** 0.5, memory_days)

    def _shocks(self, name: str) -> Floats:
        """Student's t with 4 degrees of freedom, at unit variance. The clip keeps prices in range."""
        shocks: Floats = self._stream(name).standard_t(4, self._length) * 0.5**0.5
        return shocks.clip(-8, 8)

    def _stream(self, name: str) -> np.random.Generator:
        return np.random.default_rng(int.from_bytes(hashlib.sha256(f"{self._seed}:{name}".encode()).digest()))


def _fading_sum(shocks: Floats, memory_days: int) -> Floats:
    """x_t = e^(−1/memory) x_t−1 + shock_t, in closed form over blocks short enough not to overflow."""
    block = 200 * memory_days
    growth = np.exp(np.arange(1, min(block, len(shocks)) + 1) / memory_days)
    sums, carried = np.empty(len(shocks)), 0.0
    for start in range(0, len(shocks), block):
        part = shocks[start : start + block]
        scale = growth[: len(part)]
        sums[start : start + block] = (carried + np.cumsum(part * scale)) / scale
        carried = sums[start + len(part) - 1]
    return sums


def _rounded(values: Floats) -> Floats:
    """Eight significant digits, and at most twelve decimals."""
    decimals = 7 - np.floor(np.log10(np.maximum(np.abs(values), 1e-5)))
    # Only whole powers of ten are exact in binary, so large numbers are divided and small ones multiplied.
    up, down = 10 ** np.maximum(decimals, 0), 10 ** np.maximum(-decimals, 0)
    rounded: Floats = np.round(values * up / down) / up * down
    return rounded


def _rows(
    times: Integers, release: Availability, values: Floats, weights: Floats | None = None, label: str = ""
) -> Observations:
    weights = np.ones(len(times)) if weights is None else weights
    return Observations(times, *release, _rounded(values), weights, np.full(len(times), label, dtype=object))
