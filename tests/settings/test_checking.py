import pytest

from mrc.errors import SettingsError
from mrc.settings import load_settings
from mrc.settings.loading import parse_assignments

REFUSED = {
    "costs.fee_bp=1": "Unknown setting costs.fee_bp. Did you mean costs.fee_bps?",
    "fee_bps=1": "Did you mean costs.fee_bps?",
    "costs.zzzzzzzzzz=1": "Known here: fee_bps, slippage_bps, impact",
    "capital.amount=1": "capital",
    "capital=lots": "Setting capital must be a number, not 'lots'",
    "capital=.inf": "capital",
    "capital=1e999": "Give a finite number",
    "seed=1.5": "Setting seed must be a whole number",
    "seed=true": "Setting seed must be a whole number",
    "universe=5": "Setting universe must be a list",
    "universe=[]": "Setting universe must be",
    "universe=[BTC, ETH, BTC]": "lists BTC twice",
    "universe=[BTC, e/h]": "'E/H' is not an asset",
    "universe=[BTC, USDT]": "'USDT' is not an asset",
    "universe=[BTC]": "the caps cannot be met",
    "limits.max_weight=0.05": "the caps cannot be met",
    "start=2023-02-30": "Setting start must be a date",
    "costs.fee_bps=-1": "Setting costs.fee_bps must be a number >= 0",
    "execution.band=1": "Setting execution.band must be a number < 1",
    "overlays.momentum.enabled=maybe": "must be true or false",
    "regime.formula=other": "one of basket, printed",
    "regime.basket.BTC=0": "regime.basket",
    "agents.kind=recorded": "set agents.path",
    "agents.path=views.jsonl": "set agents.kind=recorded",
    "agents.members=[market]": "2 to 8 members, not 1",
    "agents.members=[a, b, c, d, e, f, g, h, i]": "2 to 8 members, not 9",
    "agents.members=[market, market]": "lists market twice",
    "agents.members=[market, a+b]": "cannot name an agent",
    "agents.members=[market, {name: mine}]": "class",
    "capital=2": "below execution.min_order",
    "blend.stage1_range=0.2": "lower stage1_range",
    "blend.grand_range=0.9": "must not exceed 1",
    "overlays.momentum.base=0.7": "could turn negative",
    "overlays.dominance.receivers.LTC=0.1": "more than 1",
    "overlays.dominance.donors=[BTC]": "BTC cannot both give and receive",
    "overlays.onchain_tilt.window=4": "lower min_values",
    "overlays.cash_target.volatile_base=0.9": "must not exceed 1",
    "capital": "is not KEY=VALUE",
    "universe=[BTC": "is not valid YAML",
}


@pytest.mark.parametrize(("assignment", "message"), REFUSED.items(), ids=list(REFUSED))
def test_a_bad_setting_gets_one_line_that_explains_it(assignment, message):
    with pytest.raises(SettingsError) as refusal:
        load_settings(None, parse_assignments([assignment]))
    assert message in str(refusal.value)
    assert "\n" not in str(refusal.value)


def test_start_comes_before_end():
    with pytest.raises(SettingsError, match="must be before end"):
        load_settings(None, {"start": "2022-01-02", "end": "2022-01-01"})


def test_caps_that_just_fit_are_accepted():
    assert load_settings(None, {"universe": ["BTC"], "limits.max_weight": 0.7}).limits.max_weight == 0.7
