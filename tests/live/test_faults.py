"""An exchange, a network or a machine that fails. Daily orders go through the real adapter."""

import json
import resource
import socket
import time
from contextlib import closing

import numpy as np
import pytest

from mrc.errors import MrcError, RunError, SettingsError
from mrc.live.exchange.binance.adapter import SBE_SCHEMA
from mrc.live.signals import providers_read
from mrc.live.state import keys
from mrc.live.state.journal import Journal
from mrc.settings import load_settings
from mrc.settings.loading import dump_settings
from tests.live.rig import CLOSES, TODAY, assert_book_is_the_wallets_change, book
from tests.standins.binance.exchange import Clock
from tests.standins.inbox import Inbox
from tests.standins.model_server import ModelServer
from tests.standins.providers import Providers
from tests.standins.socks import Socks
from tests.support import date


@pytest.fixture
def today(start, cli):
    """The command itself, which goes by the real calendar."""
    rig = start()
    shift = int(time.time() - 60) // 86_400 - TODAY
    for table in rig.exchange.bars.values():
        table.day[:] += shift
    rig.next_day(shift)

    def run(*words):
        (rig.folder / "c.yaml").write_text(dump_settings(load_settings(None, rig.overrides)))
        return cli("live", *words, "--venue", "testnet", "-c", rig.folder / "c.yaml", "--state", rig.state)

    rig.run = run
    return rig


@pytest.mark.long
def test_an_order_that_lookups_lack_stays_unknown_with_its_money_reserved(start, cli):
    rig = start()
    rig.exchange.lookup_lag = 1e6
    rig.exchange.order_faults.append("timeout_filled")
    for _ in range(2):
        with pytest.raises(RunError, match="not known yet"):
            rig.once()
        rig.next_day()
    assert [order.asset for order in rig.exchange.orders].count("BTC") == 1
    assert rig.exchange.balances["USDT"] >= 40_000
    assert len(json.loads(cli("live", "status", "--json", "--state", rig.state).out)["unknown_orders"]) == 1
    rig.exchange.lookup_lag = rig.exchange.orders[0].hidden_until = 0
    rig.once()
    assert_book_is_the_wallets_change(rig)
    assert rig.exchange.schemas_asked == {SBE_SCHEMA}


@pytest.mark.long
def test_refused_orders_fail_the_day_everywhere_and_are_tried_again(today, inbox, cli):
    today.exchange.barred = set(CLOSES)
    failed = today.run("--once")
    assert (failed.status, "not permitted for this account" in failed.err) == (1, True)
    assert sum("not fully traded" in text for text in inbox.alerts("failure")) == 1
    shown = cli("live", "status", "--state", today.state).out
    assert "NOT fully traded" in shown and "Last error" in shown
    today.exchange.barred = set()
    assert today.run("--once").status == 0
    status = json.loads(cli("live", "status", "--json", "--state", today.state).out)
    assert (status["fully_traded"], status["last_error"], len(status["holdings"])) == (True, None, 5)
    assert status["next_run"] == str(np.datetime64(today.exchange.today + 1, "D")) + "T00:01:00Z"
    assert "Nothing is due" in today.run("--once").out


def test_check_names_each_fault_and_places_no_order(today):
    exchange = today.exchange
    assert "4 passed a test order" in today.run("check").out
    exchange.key.can_withdraw, exchange.sbe = True, "deprecated"
    warned = today.run("check")
    assert (warned.status, "can withdraw" in warned.out, "deprecated" in warned.out) == (0, True, True)
    faults = [
        (exchange, "barred", {"ETH"}, 1, "ETH cannot be traded"),
        (exchange, "statuses", {"XRP": "HALT"}, 1, "status HALT"),
        (exchange, "permissions", ["TRD_GRP_002"], 1, "no permission"),
        (exchange, "can_trade", False, 1, "disabled trading"),
        (exchange, "sbe", "retired", 1, "retired SBE"),
        (exchange, "refuses_logon", True, 2, "WebSocket API's logon"),
        (exchange, "locked", {"USDT": 45_000}, 2, "5,000 USDT free"),
        (exchange.key, "can_trade", False, 2, "may not trade"),
        (exchange.key, "name", "another", 2, "refused the API key"),
        (Clock, "ahead_ms", -1500, 1, "ahead of Binance's"),
    ]
    for owner, name, value, status, words in faults:
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(owner, name, value)
            done = today.run("check")
        assert (done.status, words in done.out + done.err) == (status, True), words
    with ModelServer() as server:
        today.overrides |= {"agents.kind": "llm", "llm": {"base_url": server.url, "model": "m"}}
        assert (today.run("check").status, server.requests) == (0, [])
    assert "Nothing answers" in today.run("check").out
    assert (exchange.orders, today.state.exists()) == ([], False)


@pytest.mark.long
def test_a_confirmed_crash_never_blocks_selling_and_buys_are_tried_again(start):
    rig = start()
    rig.once()
    rig.next_day()
    rig.exchange.prices = {asset: round(closes[41] * 0.88, 2) for asset, closes in CLOSES.items()}
    rig.overrides |= {"universe": ["BTC", "ETH", "BNB"]}
    with pytest.raises(RunError, match=r"-12.0% from the close"):
        rig.once()
    assert {order.side for order in rig.exchange.orders[4:]} == {"SELL"} and book(rig)["XRP"] < 0.001
    rig.exchange.prices = {}
    assert "buy" in [order["side"] for order in rig.once()["orders"]]


@pytest.mark.parametrize("action", ["halt", "flatten"])
@pytest.mark.long
def test_the_drawdown_is_watched_between_closes(start, cli, action):
    rig = start()
    rig.overrides["live.guards"] = {"watch_seconds": 1, "max_drawdown": 0.2, "on_drawdown": action}
    rig.once()
    rig.exchange.prices = {asset: round(closes[40] / 2, 2) for asset, closes in CLOSES.items()}
    rig.exchange.last_trades = {asset: closes[40] for asset, closes in CLOSES.items()}
    rig.once()  # a fall that no trade confirms is not believed
    rig.exchange.last_trades = {}
    with pytest.raises(RunError, match="between two closes"):
        rig.once()
    assert (book(rig)["BTC"] < 0.001) == (action == "flatten")
    cli("live", "resume", "--state", rig.state)
    rig.once()


@pytest.mark.long
def test_a_full_disk_is_alerted_before_the_process_ends(start, inbox):
    rig = start()
    with rig.service() as process:
        rig.wait_for(f"{date(0)}: ")
        resource.prlimit(process.pid, resource.RLIMIT_FSIZE, (1, 1))
        rig.next_day()
        assert process.wait(60) != 0
    assert "Cannot" in inbox.alerts("failure")[0]


def test_a_ban_is_obeyed_across_restarts_and_commands(start, cli):
    rig = start()
    rig.once()
    rig.next_day()
    rig.exchange.rest_faults.append(("/api/v3/klines", 418, 7200))
    with pytest.raises(RunError, match="banned"):
        rig.once()
    asked = len(rig.exchange.requests)
    with pytest.raises(RunError, match="banned"):
        rig.once()
    assert "banned" in cli("live", "flatten", "--state", rig.state).err
    assert "The last close. Binance has banned" in cli("live", "status", "--state", rig.state).out
    assert len(rig.exchange.requests) == asked


def test_a_wrong_key_is_refused_at_the_start_although_nothing_is_due(start, monkeypatch, inbox):
    rig = start()
    rig.once()
    rig.log.clear()
    monkeypatch.setenv("BINANCE_TESTNET_API_KEY", "mistyped")
    with pytest.raises(SettingsError, match="refused the API key"):
        rig.once()
    assert "Running" not in rig.output() and len(inbox.alerts("failure")) == 1


@pytest.mark.parametrize("ahead_ms", [1500, -9000])
@pytest.mark.long
def test_a_wrong_clock_is_caught_and_does_not_block_flatten(start, cli, ahead_ms):
    rig = start()
    rig.once()
    rig.next_day()
    Clock.ahead_ms = -ahead_ms
    with pytest.raises(RunError, match="Synchronise"):
        rig.once()
    assert cli("live", "flatten", "--state", rig.state).status == 0
    assert_book_is_the_wallets_change(rig)


@pytest.mark.parametrize(("status", "words"), [(451, "location"), (403, "firewall"), (503, "Binance is failing")])
def test_a_refused_connection_is_told_by_its_cause(start, cli, status, words):
    rig = start()
    rig.exchange.rest_faults.extend([("/api/v3/", status, None)] * 9)
    with pytest.raises(RunError, match=words) as refusal:
        rig.once()
    assert "import" not in str(refusal.value)
    assert words in cli("live", "status", "--state", rig.state).out


def test_an_order_socket_that_is_not_there_is_named(start):
    rig = start()
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        rig.overrides["live"]["urls"] = rig.exchange.urls | {"ws_trading": f"ws://127.0.0.1:{closed.getsockname()[1]}"}
        with pytest.raises(RunError, match=r"live\.urls\.ws_trading"):
            rig.once()


def test_paper_trading_needs_no_sbe(start):
    rig = start("paper")
    rig.exchange.sbe = "retired"
    assert len(rig.once()["orders"]) == 4
    assert not rig.exchange.schemas_asked


def test_a_dry_run_writes_nothing_and_refuses_as_the_real_one_would(start):
    rig = start(wallet={"USDT": 3000})
    with Providers(TODAY) as providers:
        fetch = {"urls": providers.urls, "patience": 0, "providers": ["fear_greed"]}
        rig.overrides |= {"live.refresh_signals": True, "fetch": fetch}
        with pytest.raises(SettingsError, match="less than the 10,000"):
            rig.once(dry_run=True)
        rig.overrides["capital"] = 3000
        rig.once(dry_run=True)
    assert "would send 4 orders" in rig.output() and providers.asked("/")
    assert ([path.name for path in rig.folder.iterdir()], rig.exchange.orders) == (["clock"], [])


def test_a_socks_proxy_carries_the_day_and_the_fetch(start, monkeypatch):
    rig = start()
    with Providers(TODAY) as providers, Socks() as proxy:
        monkeypatch.setenv("ALL_PROXY", proxy.url)
        for name in ("NO_PROXY", "no_proxy", "HTTP_PROXY", "http_proxy"):
            monkeypatch.delenv(name, raising=False)
        fetch = {"urls": providers.urls, "patience": 0, "providers": ["fear_greed"]}
        rig.overrides |= {"live.refresh_signals": True, "fetch": fetch}
        assert len(rig.once()["orders"]) == 4
    assert rig.days()[0]["evidence"]["signals"] and len(proxy.ports) == 2
    assert "/ws-api/v3" not in [path for _, path, _ in rig.exchange.requests]
    assert_book_is_the_wallets_change(rig)
    monkeypatch.setenv("ALL_PROXY", "socks4://user:secret@127.0.0.1:1")
    with pytest.raises(MrcError, match="ALL_PROXY") as refusal:
        rig.once()
    assert "secret" not in str(refusal.value)


def test_the_heartbeat_stops_while_something_is_wrong(start, monkeypatch):
    rig = start("paper")
    rig.overrides["live.heartbeat_seconds"] = 0.05
    with Inbox() as monitor:
        monkeypatch.setenv("MRC_HEARTBEAT_URL", f"{monitor.url}/the-token")
        with rig.service():
            rig.wait_for(f"{date(0)}: ")
            rig.exchange.rest_faults.extend([("/api/v3/", 451, None)] * 999)
            rig.next_day()
            rig.wait_for("Trying again")
            time.sleep(0.3)
            beats = len(monitor.visits)
            time.sleep(0.5)
            assert len(monitor.visits) == beats > 0
            rig.exchange.rest_faults.clear()
            rig.wait_for("The last error is over")
            while len(monitor.visits) == beats:
                assert rig.exchange.requests[-1][2] > time.time() - 30
                time.sleep(0.02)
    with closing(Journal(rig.state)) as journal:
        assert "the-token" not in rig.output() + journal.get(keys.SETTINGS)


def test_only_the_signals_that_are_read_are_waited_for():
    def read(**settings):
        return set(providers_read(load_settings(settings)))

    assert "polymarket" not in read() >= {"coin_metrics", "fred"}
    assert "polymarket" in read(agents={"kind": "llm"}, llm={"base_url": "http://127.0.0.1:1", "model": "m"})
    assert read(agents={"members": ["market", "onchain"]}) == {"coin_metrics", "defillama", "blockchain_com"}
    assert "polymarket" in read(agents={"members": ["market", {"name": "mine", "class": "mine:Mine"}]})
    assert "polymarket" in read(agents={"members": ["market", "shipped_later"]})
