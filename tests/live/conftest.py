import gc
from contextlib import ExitStack

import pytest

from mrc.live.execution.orders import OrderTracker
from tests.live.account import Account
from tests.live.rig import CLOSES, OTHER_FUNDS, TODAY, Rig
from tests.standins.binance import Binance
from tests.standins.inbox import Inbox
from tests.support import bars


@pytest.fixture(autouse=True)
def _free_components_on_this_thread():
    """NautilusTrader's components cannot be freed on a stand-in's thread, where the collector may run next."""
    yield
    gc.collect()


@pytest.fixture
def start(tmp_path, monkeypatch):
    with ExitStack() as stack:

        def build(venue="testnet", closes=CLOSES, wallet=OTHER_FUNDS, steps=None):
            exchange = stack.enter_context(
                Binance({asset: bars(each) for asset, each in closes.items()}, TODAY, wallet, steps)
            )
            monkeypatch.setenv("BINANCE_TESTNET_API_KEY", exchange.api_key)
            monkeypatch.setenv("BINANCE_TESTNET_API_SECRET", exchange.api_secret)
            return Rig(tmp_path, exchange, venue, list(closes))

        yield build


@pytest.fixture
def command(cli):
    return lambda rig, *words: cli("live", *words, "--state", rig.state)


@pytest.fixture
def inbox(monkeypatch):
    with Inbox() as running:
        monkeypatch.setenv("MRC_ALERTS", running.url.replace("http", "json"))
        yield running


@pytest.fixture
def account(tmp_path):
    with ExitStack() as stack:
        yield lambda wallet=None, settings=None, venue="testnet", **book: Account(
            stack, tmp_path, book, wallet, settings or {}, venue
        )


@pytest.fixture
def no_waiting(monkeypatch):
    """An order is given up at once, and not after the receive window."""
    monkeypatch.setattr(OrderTracker, "_given_up_at", lambda self, sent: 0)
