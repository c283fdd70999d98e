from datetime import date

import pytest
from hypothesis import given
from hypothesis import strategies as st

from mrc.agents.llm.prompts.masking import Mask
from mrc.coins import COINS
from mrc.settings.tree import PAPER_UNIVERSE

MASK = Mask(PAPER_UNIVERSE, 0)
ALIAS = MASK.labels(PAPER_UNIVERSE)


@given(st.lists(st.from_regex(r"[A-Z][A-Z0-9]{0,4}", fullmatch=True), min_size=1, max_size=8, unique=True))
def test_aliases_are_distinct_from_tickers_and_reversible(universe):
    mask = Mask(universe, 3)
    labels = mask.labels(universe)
    assert list(labels.values()) == sorted(set(labels.values()))
    assert not set(labels.values()) & set(universe)
    assert mask.reveal(", ".join(labels.values())) == ", ".join(labels)


def test_aliases_depend_on_the_seed_but_not_on_order_or_on_what_trades_today():
    assert list(ALIAS) != sorted(ALIAS)
    assert Mask(PAPER_UNIVERSE[::-1], 0).labels(PAPER_UNIVERSE) == ALIAS
    assert Mask(PAPER_UNIVERSE, 1).labels(PAPER_UNIVERSE) != ALIAS
    assert MASK.labels(["ETH"]) == {"ETH": ALIAS["ETH"]}


@pytest.mark.parametrize(
    ("text", "hidden"),
    [
        ("Bitcoin Cash beat bitcoin's rise", "{BCH} beat {BTC}'s rise"),
        ("btc_hash_rate, ETHUSDT, BTC/USDT", "{BTC}_hash_rate, {ETH}, {BTC}"),
        ("a link to LINK", "a link to {LINK}"),
        ("Solana and FTX", "[coin] and [coin]"),
        ("on 2022-11-08T00:00:00Z, Tuesday", "on [date], [date]"),
        ("Nov 8, 2022; 8th of November; 11/08/2022; in May 2021.", "[date]; [date]; [date]; in [date] [date]."),
        ("$0.08, 16,500.5, 20k, 310.2 and 75 USDT", "[level], [level], [level], [level] and [level]"),
        ("support at 0.31", "support at [level]"),
    ],
)
def test_hide(text, hidden):
    assert MASK.hide(text) == hidden.format(**ALIAS)


def test_hide_keeps_what_an_argument_needs():
    text = "It may fall: RSI 71, ret30 +102.7, vol30 178, 250% up, weight 0.2025, the 200-day mean, the market."
    assert MASK.hide(text) == text


@given(st.dates(date(1990, 1, 1), date(2090, 1, 1)), st.sampled_from(["%F", "%B %d, %Y", "%d %b %Y", "%A"]))
def test_no_date_survives(day, form):
    assert MASK.hide(f"since {day.strftime(form)}.") == "since [date]."


def test_every_name_that_the_importer_knows_is_hidden():
    for asset, names in COINS.items():
        assert {MASK.hide(name) for name in (asset, *names.split("|"))} == {ALIAS.get(asset, "[coin]")}


def test_scrub_does_not_confirm_a_guess():
    assert MASK.scrub("A01 must be BTC") == "A01 must be [coin]"


def test_a_disabled_mask_changes_nothing():
    mask, text = Mask(PAPER_UNIVERSE, 0, enabled=False), "A01: BTC at $16,000 on 2022-11-08"
    assert mask.hide(text) == mask.scrub(text) == mask.reveal(text) == text
    assert list(mask.labels(["ETH", "BTC"]).items()) == [("BTC", "BTC"), ("ETH", "ETH")]
