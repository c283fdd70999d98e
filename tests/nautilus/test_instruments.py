"""NautilusTrader's fixed-point numbers as floats."""

import math

import numpy as np
from nautilus_trader.model import Price

from mrc.nautilus.instruments import as_float


def test_a_number_is_read_to_fifteen_digits_whatever_its_size_and_noise():
    random = np.random.default_rng(0)
    for size, decimals in zip(random.uniform(-10, 13, 20_000), random.integers(0, 13, 20_000), strict=True):
        value = round(10 ** float(size), int(decimals))
        for noisy in (-value, *(value + steps * math.ulp(value) for steps in range(-4, 5))):
            assert as_float(noisy) == float(f"{noisy:.15g}")


def test_a_price_is_read_as_the_decimal_that_it_prints():
    for price in np.random.default_rng(0).uniform(0, 1e5, 2000).round(8).tolist():
        assert as_float(Price.from_str(f"{price:.8f}0000")) == price
