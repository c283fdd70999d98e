"""Two councils in one host, each as if it were alone."""

from decimal import Decimal

import msgspec
import numpy as np
import pytest
from nautilus_trader.backtest import (
    BacktestDataConfig,
    BacktestEngine,
    BacktestEngineConfig,
    BacktestNode,
    BacktestRunConfig,
    BacktestVenueConfig,
)
from nautilus_trader.common import LoggerConfig, LogLevel
from nautilus_trader.core import UUID4
from nautilus_trader.execution import MakerTakerFeeModel
from nautilus_trader.model import AccountType, ClientId, CustomData, DataType, Money, NautilusDataType, OmsType, Venue
from nautilus_trader.persistence import ParquetDataCatalog

import mrc
from mrc.data.custom import SignalValue
from mrc.days import DAY_NS, day_number
from tests.hosts.native import (
    BYBIT,
    CLOSES,
    Listener,
    SandboxNode,
    add_bars,
    add_configs,
    add_venue,
    bare_engine,
    listener_of,
    plug_in,
    write_catalog,
)
from tests.support import PROJECT, START, date, walk

OKX = BYBIT | {"market": {"exchange": "OKX", "quote": "USDC"}}
OKX_CLOSES = {asset: np.round(walk(8, seed), 2) for seed, asset in enumerate(CLOSES, 10)}
SIMULATED = {"simulated": True, "start": START, "end": date(9)}


@pytest.fixture(autouse=True)
def away_from_any_catalog(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def engine(host):
    add_venue(engine := host(), "OKX")
    return engine


@pytest.fixture
def fed_engine(engine):
    add_bars(engine)
    add_bars(engine, OKX_CLOSES, "{}USDC.OKX")
    return engine


def without_order_ids(decisions):
    days = msgspec.to_builtins(decisions)
    for day in days:
        for order in day["execution"]["orders"]:
            del order["id"]
    assert any(order["fills"] for day in days for order in day["execution"]["orders"])
    return days


def run_added(*settings):
    add_venue(engine := bare_engine(), "OKX")
    try:
        councils = [mrc.add_council(engine, each) for each in settings]
        engine.run()
        return [without_order_ids(council.decisions()) for council in councils]
    finally:
        engine.dispose()


@pytest.mark.parametrize(
    "difference",
    [
        {},
        {"seed": 7},
        {"universe": ["ETH", "SOL", "ADA", "XRP"]},
        {"start": date(4), "end": date(14)},
        {"start": date(-400), "end": date(-395)},
        {"start": date(400), "end": date(405)},
    ],
    ids=str,
)
def test_each_decides_and_fills_as_it_does_alone(difference):
    first, second = BYBIT | SIMULATED, OKX | SIMULATED | difference
    assert run_added(first, second) == run_added(first) + run_added(second)


def test_one_on_a_catalog_hears_none_of_the_others_signals_or_volumes(tmp_path):
    first = BYBIT | SIMULATED
    second = OKX | {"catalog": write_catalog(tmp_path / "okx", OKX_CLOSES, "{}USDC.OKX")}
    together = run_added(first, second)
    assert together == run_added(first) + run_added(second)
    assert [any(day["evidence"].get("signals") for day in days) for days in together] == [True, False]


@pytest.mark.parametrize(("name", "ending"), [(None, "002"), ("calm", "calm")])
def test_the_first_keeps_the_usual_ids_and_topics_and_the_second_has_its_own(engine, name, ending):
    councils = mrc.add_council(engine, BYBIT | SIMULATED), mrc.add_council(engine, OKX | SIMULATED, name=name)
    assert [(str(each.strategy_id), each.decision_topic, each.failure_topic) for each in councils] == [
        ("MRC-001", "mrc.decision", "mrc.failure"),
        (f"MRC-{ending}", f"mrc.decision.{ending}", f"mrc.failure.{ending}"),
    ]
    listeners, of_both = [listener_of(each) for each in councils], Listener()
    of_both.decision_topic = "mrc.decision*"
    engine.add_actors([*listeners, of_both])
    engine.run()
    for council, heard, tag in zip(councils, listeners, ("001", ending), strict=True):
        assert heard.decisions == council.decisions()
        ids = {order.id for day in heard.decisions for order in day.execution.orders}
        assert ids == {str(order.client_order_id) for order in engine.cache.orders(strategy_id=council.strategy_id)}
        assert {each.split("-")[-2] for each in ids} == {tag}
    assert len(of_both.decisions) == 20


def test_both_run_again_after_a_reset(engine):
    councils = mrc.add_council(engine, BYBIT | SIMULATED), mrc.add_council(engine, OKX | SIMULATED | {"seed": 7})
    engine.run()
    before = [without_order_ids(each.decisions()) for each in councils]
    engine.reset()
    engine.run()
    assert [without_order_ids(each.decisions()) for each in councils] == before


def test_a_council_that_was_cleared_away_frees_its_name_and_its_account(engine):
    first = mrc.add_council(engine, BYBIT | SIMULATED)
    engine.run()
    before = without_order_ids(first.decisions())
    for clear in (engine.reset, engine.clear_strategies, engine.clear_actors, engine.clear_data):
        clear()
    again = mrc.add_council(engine, BYBIT | SIMULATED)
    engine.run()
    assert (again.name, without_order_ids(again.decisions())) == ("001", before)


def test_engines_with_one_instance_id_are_separate_hosts():
    config = BacktestEngineConfig(instance_id=UUID4(), logging=LoggerConfig(stdout_level=LogLevel.OFF))
    engines, handles = [], []
    for _ in range(2):
        engines.append(engine := BacktestEngine(config))
        money = [Money.from_str("1000 USDC")]
        engine.add_venue(Venue("BYBIT"), OmsType.NETTING, AccountType.CASH, money, fee_model=mrc.BasisPointFee(10))
        handles.append(mrc.add_council(engine, BYBIT | SIMULATED))
        engine.run()
    assert [(handle.name, len(handle.decisions())) for handle in handles] == [("001", 10)] * 2
    for engine in engines:
        engine.dispose()


@pytest.mark.parametrize(
    ("settings", "name", "words"),
    [
        (BYBIT, None, "MRC-calm already trades the account at BYBIT"),
        (OKX, "calm", "already has a council named calm"),
        (OKX, "a-b", "letters, digits or underscores"),
        (OKX, "", "letters, digits or underscores"),
    ],
)
def test_a_taken_account_or_a_bad_name_is_refused_and_harms_nothing(engine, settings, name, words):
    first = mrc.add_council(engine, BYBIT | SIMULATED, name="calm")
    with pytest.raises(mrc.SettingsError, match=words):
        mrc.add_council(engine, settings | SIMULATED, name=name)
    engine.run()
    assert len(first.decisions()) == 10


def test_importable_configs_on_one_account_are_refused_before_any_order(fed_engine):
    plug_in(fed_engine, BYBIT)
    plug_in(fed_engine, BYBIT, "second")
    with pytest.raises(RuntimeError, match="already trades the account at BYBIT"):
        fed_engine.run()
    assert not fed_engine.cache.orders()


@pytest.mark.parametrize(
    ("addressee", "hearers"),
    [(None, [True, True]), ({"council": "001"}, [True, False]), ({"council": "okx"}, [False, True])],
)
def test_a_hosts_signal_is_for_all_councils_or_for_the_one_that_it_names(fed_engine, addressee, hearers):
    stamp = day_number(START) * DAY_NS
    value = SignalValue(ts_event=stamp, ts_init=stamp, name="fred/VIXCLS", value=31.0)
    fed_engine.add_data([CustomData(DataType("SignalValue", addressee), value)], client_id=ClientId("MINE"))
    listeners = plug_in(fed_engine, BYBIT), plug_in(fed_engine, OKX, "okx")
    fed_engine.run()
    assert [any(day.evidence.signals for day in heard.decisions) for heard in listeners] == hearers


def test_a_failure_stops_the_host_and_is_told_only_on_the_failed_councils_topic(engine):
    sound = mrc.add_council(engine, BYBIT | SIMULATED)
    engine.add_actor(of_sound := listener_of(sound))
    add_bars(engine, OKX_CLOSES, "{}USDC.OKX")
    of_failed = plug_in(engine, OKX | {"start": date(-20)}, "okx")
    engine.run()
    assert "Too little history" in str(of_failed.failures[0])
    assert not of_sound.failures
    with pytest.raises(mrc.RunError, match=f"stopped before {START}"):
        sound.decisions()


def run_in_node(catalog, *councils):
    fees = MakerTakerFeeModel(Decimal("0.001"), Decimal("0.001"))
    pairs = [each.id for each in ParquetDataCatalog(str(catalog)).instruments()]
    run = BacktestRunConfig(
        venues=[
            BacktestVenueConfig(venue, OmsType.NETTING, AccountType.CASH, ["100000 USDC"], fee_model=fees)
            for venue in ("BYBIT", "OKX")
        ],
        data=[BacktestDataConfig(NautilusDataType.Bar, str(catalog), instrument_ids=pairs)],
        engine=BacktestEngineConfig(logging=LoggerConfig(stdout_level=LogLevel.ERROR), run_analysis=False),
        raise_exception=True,
    )
    node = BacktestNode([run])
    node.build()
    listeners = [add_configs(node, each, run.id) for each in councils]
    node.run()
    node.dispose()
    return [without_order_ids(heard.decisions) for heard in listeners]


def test_in_a_backtest_node_each_is_as_it_is_alone(tmp_path):
    catalog = write_catalog(write_catalog(tmp_path / "theirs"), OKX_CLOSES, "{}USDC.OKX")
    first, second = mrc.importable_configs(BYBIT), mrc.importable_configs(OKX | {"start": START}, name="okx")
    assert run_in_node(catalog, first, second) == run_in_node(catalog, first) + run_in_node(catalog, second)


def run_live(add, *settings):
    sandbox = SandboxNode(BYBIT=CLOSES, OKX=OKX_CLOSES)
    listeners = [add(sandbox.node, each) for each in settings]
    sandbox.run(*listeners)
    return [without_order_ids(heard.decisions) for heard in listeners]


def add_directly(node, settings):
    node.add_actor(listener := listener_of(mrc.add_council(node, settings)))
    return listener


def add_by_name(node, settings):
    return plug_in(node, settings, settings["market"]["exchange"])


@pytest.mark.parametrize("add", [add_directly, add_by_name])
def test_in_a_live_node_each_is_as_it_is_alone(add):
    assert run_live(add, BYBIT, OKX) == run_live(add, BYBIT) + run_live(add, OKX)


def test_the_manuals_example_runs(capsys):
    manual = (PROJECT / "docs/own-engine.md").read_text()
    exec(manual.split("## Two councils")[1].split("```python")[1].split("```")[0], {})
    topics, equities = zip(*map(str.split, capsys.readouterr().out.splitlines()), strict=True)
    assert topics == ("mrc.decision", "mrc.decision.002")
    assert equities[0] != equities[1]
