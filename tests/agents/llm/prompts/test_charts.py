import datetime
import io
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import PIL.Image
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mrc.agents.llm.prompts.chart_drawing import AVERAGE_COLOURS, DOWN, UP
from mrc.agents.llm.prompts.charts import candle_charts
from mrc.council.regime import Regime
from mrc.evidence import Evidence

pytestmark = pytest.mark.filterwarnings("error")


def walks(assets, seed=0):
    return 37 * np.exp(np.random.default_rng(seed).normal(0, 0.03, (150, assets)).cumsum(axis=0))


def market(close, prefix="COIN"):
    close = np.asarray(close, dtype=float).reshape(len(close), -1)
    before = np.vstack([close[:1], close[:-1]])
    opens = np.where(np.isnan(before), close, before)
    high, low = np.maximum(opens, close), np.minimum(opens, close)
    assets = tuple(f"{prefix}{i}" for i in range(close.shape[1]))
    return Evidence(datetime.date(2022, 5, 12), Regime(0.5, "bull"), assets, opens, high, low, close, close, {})


def charts(evidence, masked=True):
    return candle_charts(evidence, {asset: f"A{i}" for i, asset in enumerate(evidence.assets)}, masked)


def plot(image):
    """The palette indices under the legend."""
    return np.asarray(PIL.Image.open(io.BytesIO(image.draw())))[32:]


def candle_columns(image):
    return np.flatnonzero(np.isin(plot(image), (UP, DOWN)).any(axis=0))


@settings(max_examples=15, derandomize=True, deadline=None)
@given(st.integers(0, 999), st.lists(st.integers(-40, 40), min_size=2, max_size=2), st.dates())
def test_a_masked_chart_holds_no_level_date_or_ticker(seed, powers, date):
    close = walks(2, seed)
    (one,) = charts(market(close))
    (other,) = charts(replace(market(close * 2.0 ** np.array(powers), "OTHER"), date=date))
    assert (one.digest, one.draw()) == (other.digest, other.draw())
    assert PIL.Image.open(io.BytesIO(one.draw())).info == {}


def test_whatever_is_shown_changes_digest_and_pixels():
    evidence = market(walks(1))
    moved = walks(1)
    moved[-30] *= 1.1
    images = [
        *charts(evidence),
        *charts(market(moved)),
        *candle_charts(evidence, {"COIN0": "B"}, True),
        *charts(evidence, masked=False),
        *charts(market(walks(1) * 2), masked=False),
        *charts(replace(evidence, date=datetime.date(2021, 5, 12)), masked=False),
    ]
    assert len({image.digest for image in images}) == len({image.draw() for image in images}) == len(images)


@pytest.mark.parametrize("masked", [True, False])
def test_last_bit_noise_changes_nothing(masked):
    close = walks(13)
    noisy = np.nextafter(close, np.random.default_rng(1).choice([0, np.inf], close.shape))
    assert charts(market(close), masked) == charts(market(noisy), masked)


def test_labels_choose_the_assets_and_their_order():
    close = walks(3)
    assert candle_charts(market(close), {"COIN2": "A0", "COIN0": "A1"}, True) == charts(market(close[:, [2, 0]]))
    assert candle_charts(market(close), {}, True) == ()


@pytest.mark.parametrize(("assets", "pngs"), [(1, 1), (13, 1), (16, 2), (40, 3)])
def test_every_asset_has_a_panel(assets, pngs):
    images = charts(market(walks(assets)))
    assert len(images) == pngs
    drawn = 0
    for image in images:
        pixels = plot(image)
        assert (image.height - 32, image.width) == pixels.shape
        assert max(image.width, image.height) <= 1536
        drawn += (pixels.reshape(-1, 224, image.width // 512, 512) == UP).any(axis=(1, 3)).sum()
    assert drawn == assets


def test_a_rise_is_green_and_goes_up_with_longer_averages_below():
    pixels = plot(*charts(market(np.linspace(100, 300, 150))))
    assert DOWN not in pixels
    rows, columns = np.nonzero(pixels == UP)
    assert np.corrcoef(rows, columns)[0, 1] < -0.99
    heights = [np.nonzero(pixels == colour)[0].mean() for colour in (UP, *AVERAGE_COLOURS)]
    assert heights == sorted(heights)
    assert UP not in plot(*charts(market(np.linspace(300, 100, 150))))


@pytest.mark.parametrize("masked", [True, False])
@pytest.mark.parametrize(
    ("close", "candles"),
    [
        pytest.param(np.ones(150), 90, id="flat"),
        pytest.param(walks(1) * 1e-12, 90, id="tiny"),
        pytest.param(np.r_[np.full(144, 80.0), np.geomspace(60, 5e-5, 6)], 90, id="collapse"),
        pytest.param(np.r_[np.ones(100), np.full(7, np.nan), np.full(43, 2.0)], 83, id="gap"),
        pytest.param(np.r_[np.full(149, np.nan), 3.0], 1, id="new listing"),
        pytest.param(walks(1)[:10], 10, id="few rows"),
        pytest.param(np.full(150, np.nan), 0, id="no bars"),
    ],
)
def test_each_bar_has_one_candle(close, candles, masked):
    assert len(candle_columns(*charts(market(close), masked))) == 3 * candles


def test_an_average_waits_for_its_history_and_survives_a_gap():
    close = walks(1)
    close[:110] = close[130] = np.nan
    pixels = plot(*charts(market(close)))
    assert [colour in pixels for colour in AVERAGE_COLOURS] == [True, True, False]
    assert AVERAGE_COLOURS[1] in pixels[:, 430:]


def test_threads_draw_the_same_bytes():
    images = [image for seed in range(8) for image in charts(market(walks(3, seed)), masked=False)]
    with ThreadPoolExecutor(8) as pool:
        assert list(pool.map(lambda image: image.draw(), images)) == [image.draw() for image in images]


def test_digests_do_not_load_pillow():
    code = "import sys, mrc.agents.llm.prompts.charts; sys.exit('PIL' in sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)
