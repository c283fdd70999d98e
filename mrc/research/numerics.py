"""The distributions and the root finder that the studies need. Tests hold them to SciPy's."""

import math
from collections.abc import Callable


def student_cdf(t: float, freedom: float) -> float:
    if t > 0:
        return 1 - student_cdf(-t, freedom)
    # (1 + t/root)/2 follows a symmetric beta law. This form of it keeps its digits far out in the tail.
    root = math.sqrt(freedom + t**2)
    return beta_cdf(freedom / (2 * root * (root - t)), freedom / 2, freedom / 2)


def student_upper_quantile(tail: float, freedom: float) -> float:
    """The t that is exceeded with this probability, which is under a half."""
    high = 1.0
    while student_cdf(-high, freedom) > tail:
        high *= 2
    return find_root(lambda t: student_cdf(-t, freedom) - tail, 0, high, 1e-13 * high)


def binomial_tail(hits: int, trials: int, chance: float) -> float:
    """The probability of so many hits or more."""
    return beta_cdf(chance, hits, trials - hits + 1) if hits else 1.0


def beta_cdf(x: float, a: float, b: float) -> float:
    """The regularised incomplete beta function, summed from the end at which its series converges quickly."""
    return _beta_series(x, a, b) if x < (a + 1) / (a + b + 2) else 1 - _beta_series(1 - x, b, a)


def _beta_series(x: float, a: float, b: float) -> float:
    """xᵃ (1 − x)ᵇ / (a B(a, b)) × ₂F₁(a + b, 1; a + 1; x)"""
    if x <= 0:
        return 0.0
    total, term, n = 1.0, 1.0, 0
    while term > 1e-17 * total:
        term *= x * (a + b + n) / (a + 1 + n)
        total, n = total + term, n + 1
    log_beta = math.lgamma(a) + math.lgamma(b) - math.lgamma(a + b)
    return math.exp(a * math.log(x) + b * math.log1p(-x) - log_beta) / a * total


def find_root(function: Callable[[float], float], low: float, high: float, tolerance: float) -> float:
    """Brent's method, for a function whose sign differs at the two ends.

    It interpolates while that shrinks the steps fast enough, and bisects otherwise. `x` is the best guess, `last` the
    one before it, and `far` lies on the other side of the root.
    """
    last, f_last, x, f_x = low, function(low), high, function(high)
    far, f_far = last, f_last
    step = last_step = x - last
    while True:
        if abs(f_far) < abs(f_x):
            last, f_last = x, f_x
            x, f_x, far, f_far = far, f_far, x, f_x
        half, least = (far - x) / 2, tolerance / 2
        if f_x == 0 or abs(half) < least:
            return x
        trial = math.inf
        if abs(last_step) > least and abs(f_x) < abs(f_last):
            slope, far_slope = (f_last - f_x) / (last - x), (f_far - f_x) / (far - x)
            # A secant through two points, or an inverse parabola through three.
            trial = -f_x / slope if last == far else -f_x * (f_far / slope - f_last / far_slope) / (f_far - f_last)
        is_short = 2 * abs(trial) < min(abs(last_step), 3 * abs(half) - least)
        last_step, step = (step, trial) if is_short else (half, half)
        last, f_last = x, f_x
        x += step if abs(step) > least else math.copysign(least, half)
        f_x = function(x)
        if (f_x < 0) != (f_last < 0):
            far, f_far = last, f_last
            step = last_step = x - last
