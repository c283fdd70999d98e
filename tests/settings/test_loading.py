from datetime import date

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mrc.errors import SettingsError
from mrc.settings import Settings, load_settings
from mrc.settings.loading import dump_settings, parse_assignments


@pytest.fixture(scope="module")
def config(tmp_path_factory):
    path = tmp_path_factory.mktemp("settings") / "config.yaml"

    def write(text):
        path.write_bytes(text if isinstance(text, bytes) else text.encode())
        return path

    return write


def test_an_empty_file_means_the_defaults(config):
    assert load_settings(config("# nothing\n")) == load_settings() == Settings()


def test_overrides_win_over_the_file_and_leave_the_rest(config):
    path = config("start: 2022-01-01\ncosts: {fee_bps: 2, slippage_bps: 3}\n")
    loaded = load_settings(path, {"costs.fee_bps": 7})
    assert (loaded.start, loaded.costs.fee, loaded.costs.slippage) == (date(2022, 1, 1), 0.0007, 0.0003)


def test_the_last_assignment_wins():
    overrides = parse_assignments(["costs.fee_bps=1", "costs={fee_bps: 2, slippage_bps: 4}", "costs.fee_bps = 3"])
    costs = load_settings(None, overrides).costs
    assert (costs.fee_bps, costs.slippage_bps) == (3, 4)


def test_one_entry_of_a_table_changes_without_touching_the_defaults():
    assert load_settings(None, {"regime.basket.BTC": 0.9}).regime.basket == {"BTC": 0.9, "ETH": 0.3, "BNB": 0.2}
    assert load_settings(None, {"regime.basket": {"SOL": 1}}).regime.basket == {"SOL": 1}
    assert load_settings().regime.basket["BTC"] == 0.5


def test_settings_are_frozen_and_overriding_makes_a_copy():
    base = load_settings(None, {"seed": 3})
    changed = load_settings(base, {"capital": np.float64(500), "end": date(2022, 5, 1)})
    assert (changed.seed, changed.capital, changed.end, base.capital) == (3, 500, date(2022, 5, 1), 100_000)
    with pytest.raises(AttributeError):
        base.seed = 4


def test_numbers_are_read_as_people_write_them(config):
    loaded = load_settings(config("\ufeffcapital: 1e6\nseed: 010\nexecution: {min_order: 1_000}\n"))
    assert (loaded.capital, loaded.seed, loaded.execution.min_order) == (1_000_000, 10, 1000)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("seed: 1\nseed: 2\n", "line 2 .* seed is given twice"),
        ("costs: [\n", "not valid YAML"),
        ("- seed\n", "does not hold settings"),
        (b"seed: \xff", "UTF-8"),
    ],
)
def test_a_bad_file_is_refused(config, text, message):
    with pytest.raises(SettingsError, match=message):
        load_settings(config(text))


def test_a_missing_file_is_refused(tmp_path):
    with pytest.raises(SettingsError, match="There is no config file"):
        load_settings(tmp_path / "absent.yaml")


@settings(max_examples=25)
@given(
    st.fixed_dictionaries(
        {
            "start": st.none() | st.dates(),
            "capital": st.floats(5, 1e10),
            "execution.band": st.floats(0, 0.99),
            "overlays.drawdown.enabled": st.booleans(),
            "catalog": st.sampled_from(["catalog", "my data: #1", "données", "2023-03-01", "true", ""]),
            "universe": st.just(["BTC", "1INCH", "ON", "NULL"]),
            "agents.members": st.just(["market", {"name": "mine", "class": "my.Agent", "options": {"days": [1, 2]}}]),
        }
    )
)
def test_dumped_settings_load_back_the_same(config, overrides):
    original = load_settings(None, overrides)
    assert load_settings(config(dump_settings(original))) == original


def test_text_that_looks_like_a_number_survives_a_dump(tmp_path):
    settings = load_settings(None, {"catalog": "089", "universe": ["1E3", "BTC"]})
    (tmp_path / "config.yaml").write_text(dump_settings(settings))
    assert load_settings(tmp_path / "config.yaml") == settings
