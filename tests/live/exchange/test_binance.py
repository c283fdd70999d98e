"""Paper and testnet, through NautilusTrader's Binance adapter and a stand-in exchange."""

import signal

import numpy as np
import pytest

from mrc.errors import RunError
from tests.live.rig import CLOSES, TODAY, assert_book_is_the_wallets_change, book
from tests.standins.model_server import ModelServer
from tests.standins.providers import Providers
from tests.support import UNCONTROLLED, backtest, date, flat, make_catalog

BOTH = pytest.mark.parametrize("venue", ["paper", "testnet"])
FOLLOWER = """
from mrc.agents import Agent, View

class OneDay(Agent):
    def __init__(self, asset):
        self.asset = asset

    def propose(self, evidence):
        return View({self.asset if evidence.date.day == 1 else "cash": 1}, "volatile")
"""


@BOTH
@pytest.mark.long
def test_a_service_trades_day_after_day_and_obeys_commands(start, venue, cli, tmp_path):
    rig = start(venue)
    with rig.service() as process:
        rig.wait_for(f"{date(0)}: ")
        rig.next_day()
        rig.wait_for(f"{date(1)}: ")
        assert f"{venue}, running" in cli("live", "status", "--state", rig.state).out
        cli("live", "halt", "--state", rig.state)
        rig.next_day()
        rig.wait_for(f"{date(2)}: ")
        cli("live", "resume", "--state", rig.state)
        rig.next_day(3)
        rig.wait_for(f"{date(5)}: ")
        assert [bool(day["execution"]["orders"]) for day in rig.days()] == [True, True, False, False, False, True]
        assert cli("live", "flatten", "--state", rig.state).status == 0
        process.send_signal(signal.SIGTERM)
        assert process.wait(60) == 0
    assert all(amount * 200 < 5 for asset, amount in book(rig).items() if asset != "USDT")
    run = backtest(tmp_path / "run", make_catalog(tmp_path, CLOSES) | {"end": date(5)})
    assert [day["target"] for day in rig.days()] == [day["target"] for day in run.decisions]
    assert rig.days()[1]["execution"]["equity"] == pytest.approx(run.equity["mrc"][1] / 10, rel=1e-3)
    if venue == "paper":
        assert not rig.exchange.orders
    else:
        assert_book_is_the_wallets_change(rig)
    secrets = [rig.exchange.api_key.encode(), rig.exchange.api_secret.split("\n")[1].encode()]
    assert not any(secret in path.read_bytes() for path in tmp_path.rglob("*") if path.is_file() for secret in secrets)


@pytest.mark.long
def test_every_fate_of_an_order_is_booked_and_what_is_left_is_tried_again(start):
    rig = start()
    rig.exchange.order_faults.extend(["partial", "drop_filled", "reject", "timeout_filled", "timeout_lost"])
    with pytest.raises(RunError, match=r"not fully traded: ETH, .*rejected.*XRP, .*lost"):
        rig.once()
    assert_book_is_the_wallets_change(rig)
    orders = [(order["asset"], order["status"]) for order in rig.once()["orders"]]
    assert orders == [
        *[("BTC", "expired"), ("BTC", "filled"), ("ETH", "rejected"), ("BNB", "filled"), ("XRP", "lost")],
        *[("ETH", "filled"), ("XRP", "filled")],
    ]
    assert_book_is_the_wallets_change(rig)
    for asset, closes in CLOSES.items():
        assert float(book(rig)[asset]) * closes[40] == pytest.approx(10_000 * rig.days()[0]["target"][asset], rel=0.01)


def test_orders_held_back_while_the_socket_is_down_go_out_once_it_is_up(start):
    rig = start()
    rig.exchange.order_faults.extend(["drop_filled", "drop_filled"])
    assert [order["status"] for order in rig.once()["orders"]] == ["filled"] * 4
    assert len(rig.exchange.orders) == 4
    assert_book_is_the_wallets_change(rig)


def test_a_buy_is_paid_with_the_proceeds_of_a_sale_whose_answer_was_lost(start):
    rig = start(wallet={"USDT": 100, "BTC": 50})
    rig.overrides |= {"capital": 100, "live.holdings": {"BTC": 50}, "live.guards.max_order_share": 1}
    rig.exchange.order_faults.append("silent_filled")
    assert [order["status"] for order in rig.once()["orders"]] == ["filled"] * 4


def test_killed_between_a_fill_and_its_answer_it_buys_nothing_twice(start):
    rig = start()
    with rig.service() as process:
        rig.exchange.on_order = lambda *_: len(rig.exchange.orders) == 2 and process.kill()
        assert process.wait(90) == -signal.SIGKILL
    assert [order["status"] for order in rig.once()["orders"]] == ["filled"] * 4
    assert sorted(order.asset for order in rig.exchange.orders) == sorted(CLOSES)
    assert_book_is_the_wallets_change(rig)


@BOTH
@pytest.mark.long
def test_a_429_a_dropped_socket_and_a_missing_bar(start, venue):
    rig = start(venue)
    rig.exchange.rest_faults.append(("/api/v3/klines", 429, 1))
    assert len(rig.once()["orders"]) == 4

    rig.next_day()
    rig.exchange.withheld |= {("XRP", TODAY), ("ETH", TODAY)}
    with rig.service():
        rig.wait_for("Not deciding on stale data")
        rig.exchange.drop_sockets()
        rig.exchange.withheld.remove(("ETH", TODAY))
        rig.wait_for(f"{date(1)}: ")
    account = rig.days()[1]["execution"]
    assert list(account["frozen"]) == ["XRP"]
    assert account["orders"]
    assert "XRP" not in [order["asset"] for order in account["orders"]]


@BOTH
@pytest.mark.long
def test_a_dead_model_server_delays_the_day(start, venue, tmp_path):
    rig = start(venue)
    with ModelServer() as dead:
        rig.overrides |= {
            "agents.kind": "llm",
            "llm": {"base_url": dead.url, "model": "m", "cache_dir": tmp_path / "cache", "charts": False},
        }
    with rig.service() as process:
        rig.wait_for("Trying again")
        assert (process.poll(), rig.days(), rig.exchange.orders) == (None, [], [])
    with ModelServer() as server:
        rig.overrides["llm.base_url"] = server.url
        assert rig.once()["orders"]


@pytest.mark.parametrize("asset", ["XRP", "BNB"])
@pytest.mark.long
def test_what_the_fee_left_is_sold_in_whole_steps(start, tmp_path, asset):
    rig = start(closes={asset: flat(5), "BTC": flat(5)}, wallet={"USDT": 50_000}, steps={asset: 1})
    rig.exchange.fee_in_bnb = asset == "BNB"
    (tmp_path / "own.py").write_text(FOLLOWER)
    members = [{"name": name, "class": f"{tmp_path}/own.py:OneDay", "options": {"asset": asset}} for name in "ab"]
    rig.overrides |= UNCONTROLLED | {
        "capital": 10_100,
        "agents.members": members,
        "live.guards.max_order_share": 1,
        "regime.basket": {"BTC": 1},
    }
    assert [order["quantity"] for order in rig.once()["orders"]] == [100]
    assert 99.9 <= float(book(rig)[asset]) < 100
    rig.next_day()
    assert [(order["side"], order["quantity"], order["status"]) for order in rig.once()["orders"]] == [
        ("sell", 99, "filled")
    ]
    assert book(rig)[asset] == rig.exchange.balances[asset]


def test_fees_from_the_users_own_bnb_are_made_good(start):
    rig = start(closes={asset: CLOSES[asset] for asset in ("BTC", "ETH", "BNB")}, wallet={"USDT": 10_000, "BNB": 5})
    rig.exchange.fee_in_bnb = True
    rig.once()
    theirs = {asset: float(rig.exchange.balances[asset] - book(rig)[asset]) for asset in ("USDT", "BNB")}
    assert theirs["BNB"] < 5
    assert theirs["USDT"] == pytest.approx((5 - theirs["BNB"]) * CLOSES["BNB"][40], rel=1e-3)


def test_signals_are_refreshed_and_alerts_are_sent(start, monkeypatch):
    rig = start()
    with Providers(TODAY) as providers, ModelServer() as inbox:
        monkeypatch.setenv("MRC_ALERTS", inbox.url.replace("http", "json") + "/chat/completions")
        providers.faults["/defillama/"] = [(404, "", {})]
        fetch = {
            "urls": providers.urls,
            "patience": 0,
            "providers": ["binance", "binance_futures", "defillama", "fear_greed", "polymarket"],
        }
        rig.overrides |= {"live.refresh_signals": True, "fetch": fetch}
        rig.once()
        rig.next_day()
        rig.exchange.withheld |= {(asset, TODAY) for asset in CLOSES}
        with pytest.raises(RunError, match="stale data"):
            rig.once()
    assert list(rig.days()[0]["evidence"]["signals"]) == ["sentiment/fear_greed"]
    assert not providers.asked("/binance") and not providers.asked("/polymarket")
    alerts = "\n".join(f"{body['type']}: {body['message']}" for body in inbox.requests)
    for words in ("warning: Signals from defillama", f"info: {date(0)}", "failure: Error: Not deciding"):
        assert words in alerts


@BOTH
def test_usdc_is_traded_on_usdt_bars(start, venue, tmp_path):
    usdc = {f"{asset}/USDC": np.where(np.arange(60) < 38, np.nan, closes + 0.5) for asset, closes in CLOSES.items()}
    rig = start(venue, CLOSES | usdc, {"USDC": 10_000, "USDT": 7})
    rig.overrides |= {"universe": list(CLOSES), "market": {"quote": "USDC", "data_quote": "USDT"}}
    fills = {order["asset"]: order["fills"][0]["price"] for order in rig.once()["orders"]}
    assert fills == pytest.approx({asset: closes[40] + 0.51 for asset, closes in CLOSES.items()})
    run = backtest(
        tmp_path / "run", make_catalog(tmp_path / "usdt", CLOSES) | {"end": date(0), "regime.warmup_days": 0}
    )
    assert rig.days()[0]["regime"] == run.decisions[0]["regime"]
    assert "USDT" not in book(rig) and "USDT" not in rig.output()
    assert rig.exchange.balances["USDT"] == 7
    assert {order.symbol[-4:] for order in rig.exchange.orders} == ({"USDC"} if venue == "testnet" else set())
