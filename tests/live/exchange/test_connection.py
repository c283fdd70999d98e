from urllib.parse import urlsplit

import pytest
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

from mrc.errors import SettingsError
from mrc.live.exchange import exchange_class
from mrc.live.exchange.binance.connection import connect, with_keys
from mrc.settings.live import LiveSettings, VenueUrls

PEM = (
    Ed25519PrivateKey.generate()
    .private_bytes(serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())
    .decode()
)
LOCAL = {"http": "http://127.0.0.1:1", "ws": "ws://127.0.0.1:1", "ws_trading": "ws://127.0.0.1:1"}
SANDBOXES = ["testnet", "demo"]


def connection_for(venue, settings):
    return with_keys(connect(venue, exchange_class(venue).environment, settings), settings)


@pytest.fixture(autouse=True)
def keys(monkeypatch):
    for prefix in ("BINANCE_TESTNET", "BINANCE_DEMO"):
        monkeypatch.setenv(f"{prefix}_API_KEY", "the-key")
        monkeypatch.setenv(f"{prefix}_API_SECRET", PEM)


@pytest.mark.parametrize("venue", SANDBOXES)
def test_a_test_venue_has_every_address_and_all_its_own(venue):
    connection = connection_for(venue, LiveSettings())
    assert all(venue in urlsplit(url).hostname for url in (connection.http, connection.ws, connection.ws_trading))
    assert "the-key" not in repr(connection)


@pytest.mark.parametrize("venue", SANDBOXES)
@pytest.mark.parametrize("name", LOCAL)
def test_a_test_venue_refuses_another_host_or_a_missing_address(venue, name):
    for url in (LOCAL[name].replace("127.0.0.1", "exchange.invalid"), None):
        with pytest.raises(SettingsError, match=f"live.urls.{name}"):
            connection_for(venue, LiveSettings(VenueUrls(**LOCAL | {name: url})))


@pytest.mark.parametrize("form", [PEM.replace("\n", "\\n"), PEM.split("\n")[1]], ids=["escaped", "bare"])
def test_a_private_key_fits_on_one_line(monkeypatch, form):
    monkeypatch.setenv("BINANCE_DEMO_API_SECRET", form)
    assert connection_for("demo", LiveSettings()).api_secret == PEM


def test_a_wrong_kind_of_key_is_named_but_not_repeated(monkeypatch):
    monkeypatch.setenv("BINANCE_DEMO_API_SECRET", "an0hmac0secret")
    with pytest.raises(SettingsError, match="BINANCE_DEMO_API_SECRET is not an Ed25519") as refusal:
        connection_for("demo", LiveSettings())
    assert "hmac" not in str(refusal.value)


@pytest.mark.parametrize("flags", [[], ["--real-money"], ["--capital", "100"]])
def test_real_money_needs_the_flag_and_an_amount(cli, tmp_path, flags):
    urls = [f"--set=live.urls.{name}={url}" for name, url in LOCAL.items()]
    done = cli(
        "live", "--venue", "binance", "--state", tmp_path / "state", *urls, "--set=live.refresh_signals=false", *flags
    )
    assert (done.status, "--real-money and --capital" in done.err) == (2, True)
    assert not (tmp_path / "state").exists()
