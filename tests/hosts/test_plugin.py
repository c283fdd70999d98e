"""The council in a user's own engine, by importable configs."""

import asyncio
import json
import time
from contextlib import suppress
from itertools import pairwise

import numpy as np
import pytest
from nautilus_trader.adapters.sandbox import SandboxExecutionClientConfig, SandboxExecutionClientFactory
from nautilus_trader.common import Environment, LoggerConfig, LogLevel
from nautilus_trader.execution import StaticLatencyModel
from nautilus_trader.live import LiveNodeBuilder, LiveNodeConfig
from nautilus_trader.model import AccountType, ClientId, Currency, CustomData, DataType, Money, Venue

import mrc
from mrc.data.catalog import Catalog
from mrc.data.custom import SignalValue
from mrc.data.market import MarketData, Observations
from mrc.days import DAY_NS, close_ns, day_number
from tests.hosts import native
from tests.hosts.native import BYBIT, CLOSES, add_bars, plug_in, write_catalog
from tests.support import START, backtest, date, make_catalog


@pytest.fixture
def settings(tmp_path):
    return BYBIT | {"catalog": tmp_path / "none", "start": START}


@pytest.fixture(scope="module")
def expected(tmp_path_factory):
    folder = tmp_path_factory.mktemp("expected")
    return backtest(folder / "run", make_catalog(folder, CLOSES, 1.2e6))


def targets(decisions):
    return [day["target"] if isinstance(day, dict) else day.target for day in decisions]


def test_configs_are_json_and_frozen(settings):
    from mrc.nautilus.config import CouncilStrategyConfig

    configs = mrc.importable_configs(settings)
    assert len(configs.actors) == 8
    for each in (*configs.actors, configs.strategy):
        assert json.loads(json.dumps(each.config)) == each.config
    with pytest.raises(AttributeError):
        CouncilStrategyConfig(**configs.strategy.config).settings = None


@pytest.mark.parametrize(
    "form",
    [{}, {"early_ns": 10**6}, {"at_open": True}, {"late_ns": 10**9}, {"pattern": "{}/USDC.BYBIT"}],
    ids=str,
)
def test_however_bars_are_stamped_and_named_the_result_is_the_backtests(host, settings, expected, form):
    add_bars(engine := host(), **form)
    heard = plug_in(engine, settings)
    engine.run()
    assert not heard.failures
    assert targets(heard.decisions) == targets(expected.decisions)
    assert [day.execution.equity for day in heard.decisions] == pytest.approx(expected.equity["mrc"], rel=1e-6)


@pytest.mark.parametrize("spec", [None, "6-HOUR-LAST-EXTERNAL"])
def test_intraday_bars_make_days(host, settings, tmp_path, spec):
    run = backtest(tmp_path / "run", settings | {"catalog": write_catalog(tmp_path / "theirs", hours=6)})
    add_bars(engine := host(), hours=6)
    heard = plug_in(engine, settings | {"market.bar_spec": spec})
    engine.run()
    assert targets(heard.decisions) == targets(run.decisions)
    assert [day.evidence.close["BTC"] for day in heard.decisions] == list(CLOSES["BTC"][40:])


def test_instruments_of_another_pattern_can_be_named(host, settings, expected):
    add_bars(engine := host(), pattern="USDC_{}.BYBIT")
    heard = plug_in(engine, settings | {"market.instrument": "{quote}_{asset}.{exchange}"})
    engine.run()
    assert targets(heard.decisions) == targets(expected.decisions)


@pytest.mark.parametrize(
    ("venue", "bars", "words"),
    [
        ({"account": AccountType.MARGIN}, {}, "MARGIN account.*account_type"),
        ({"funds": ["100000 EUR"]}, {}, "EUR.*market.quote"),
        ({"base_currency": Currency.from_str("USDC")}, None, "base_currency"),
        ({"frozen_account": True}, {}, "frozen_account"),
        ({"venue": "SIM"}, {"pattern": "{}USDC.SIM"}, "only at SIM.*market.exchange"),
        ({}, {"pattern": "{}USDT.BYBIT", "quote": "USDT"}, "has BTCUSDT.BYBIT.*market.quote"),
        ({}, {"quote": "EUR"}, "quoted in EUR.*market.quote"),
    ],
)
def test_an_account_that_cannot_be_managed_is_refused_before_any_order(host, settings, venue, bars, words):
    engine = host(**venue)
    if bars is not None:  # the engine itself refuses pairs on an account of one currency
        add_bars(engine, **bars)
    plug_in(engine, settings)
    with pytest.raises(RuntimeError, match=words):
        engine.run()
    assert not engine.cache.orders()


@pytest.mark.parametrize(
    ("venue", "words"),
    [
        ({"venue": "BINANCE", "account": AccountType.MARGIN, "funds": ["100000 USDT"]}, "account_type"),
        ({"venue": "BINANCE"}, "market.quote"),
        ({"venue": "SIM"}, "market.exchange"),
    ],
)
def test_add_council_refuses_them_too(host, tmp_path, venue, words):
    engine = host(**venue)
    with pytest.raises(mrc.SettingsError, match=words):
        council = mrc.add_council(engine, make_catalog(tmp_path, CLOSES))
        engine.run()
        council.decisions()
    assert not engine.cache.orders()


def test_a_missing_actor_is_named(host, settings):
    add_bars(engine := host())
    configs = mrc.importable_configs(settings)
    for actor in configs.actors[:-1]:
        engine.add_actor_from_config(actor)
    engine.add_strategy_from_config(configs.strategy)
    with pytest.raises(RuntimeError, match="lacks the Actor"):
        engine.run()


@pytest.mark.parametrize(("start", "words"), [(date(-20), "Too little history"), (date(30), "Nothing was decided")])
def test_a_start_that_the_bars_do_not_allow_is_a_failure(host, settings, start, words):
    add_bars(engine := host())
    heard = plug_in(engine, settings | {"start": start})
    engine.run()
    assert not heard.decisions
    assert words in str(heard.failures[0])


def test_after_a_reset_it_remembers_nothing(host, settings, expected):
    add_bars(engine := host())
    heard = plug_in(engine, settings)
    engine.run()
    engine.reset()
    engine.run()
    assert targets(heard.decisions) == targets(expected.decisions)
    assert heard.decisions[-1].execution.equity == pytest.approx(expected.equity["mrc"][-1], rel=1e-6)


def test_a_backtest_whose_clock_is_at_the_present_moment_is_not_taken_for_live(host, settings, expected, monkeypatch):
    days_ahead = time.time_ns() // DAY_NS + 1 - native.FIRST_DAY
    monkeypatch.setattr(native, "FIRST_DAY", native.FIRST_DAY + days_ahead)
    add_bars(engine := host())
    heard = plug_in(engine, settings | {"start": date(days_ahead)})
    engine.run(start=time.time_ns())
    assert not heard.failures
    assert targets(heard.decisions) == targets(expected.decisions)
    assert [day.execution.equity for day in heard.decisions] == pytest.approx(expected.equity["mrc"], rel=1e-6)


def test_with_latency_nothing_is_bought_twice(host, settings, expected):
    add_bars(engine := host(latency_model=StaticLatencyModel(10**8)))
    heard = plug_in(engine, settings | {"costs.slippage_bps": 1000})
    engine.run()
    assert not heard.failures
    assert targets(heard.decisions) == targets(expected.decisions)[: len(heard.decisions)]
    assert [day.date for day in heard.decisions] == [date(day) for day in range(len(heard.decisions))]
    orders = {str(order.client_order_id): order for order in engine.cache.orders()}
    days = [[orders[each.id] for each in day.execution.orders] for day in heard.decisions if day.execution.orders]
    assert all(max(each.ts_last for each in before) <= after[0].ts_init for before, after in pairwise(days))
    assert any(day.execution.holdings for day in heard.decisions)
    assert all(day.execution.cash >= 0 and 0.7e5 < day.execution.equity < 1.3e5 for day in heard.decisions)


@pytest.mark.parametrize("route", ["custom data", "catalog"])
def test_a_signal_is_seen_from_its_publication_and_no_sooner(host, settings, route):
    add_bars(engine := host())
    measured, published = day_number(START) * DAY_NS, close_ns(day_number(date(2))) + 1
    if route == "catalog":
        times = (np.array([each]) for each in (measured, published, published + 99 * DAY_NS, 31.0))
        Catalog(settings["catalog"]).update(MarketData({}, {"fred/VIXCLS": Observations.plain(*times)}))
    else:
        value = SignalValue(ts_event=measured, ts_init=published, name="fred/VIXCLS", value=np.float32(31))
        engine.add_data([CustomData(DataType("SignalValue"), value)], client_id=ClientId("MINE"))
    heard = plug_in(engine, settings)
    engine.run()
    assert [bool(day.evidence.signals) for day in heard.decisions[:5]] == [False, False, False, True, True]
    assert repr(heard.decisions[3].evidence.signals["fred/VIXCLS"].value) == "31.0"


def test_add_council_takes_a_live_node_and_refuses_the_sandboxs_default_margin_account(settings):
    sandbox = SandboxExecutionClientConfig(
        Venue("BYBIT"), [Money.from_str("1000 USDC")], fee_model=mrc.BasisPointFee(0)
    )
    config = LiveNodeConfig(
        environment=Environment.SANDBOX, logging=LoggerConfig(stdout_level=LogLevel.ERROR), delay_post_stop_secs=0
    )
    builder = LiveNodeBuilder.from_config("theirs", config)
    builder.add_simulated_exec_client("BYBIT", SandboxExecutionClientFactory(), sandbox)
    node = builder.build()
    council = mrc.add_council(node, settings)

    async def run():
        await asyncio.wait_for(node.run_async(), 30)

    with suppress(RuntimeError):
        asyncio.run(run())
    node.dispose()
    with pytest.raises(mrc.SettingsError, match="account_type"):
        council.decisions()
