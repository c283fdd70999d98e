"""Money that the user hands over or takes back. Each change counts once."""

from collections.abc import Mapping
from decimal import Decimal

from mrc.errors import SettingsError
from mrc.live.state.managed import ZERO, ManagedAccount, Moment, shown
from mrc.live.state.records import Balance, Wallet


def grant(managed: ManagedAccount, given: Mapping[str, Decimal], wallet: Wallet | None, at: Moment) -> None:
    """Follow `capital` and `live.holdings`.

    An amount that is as it was at the last start changes nothing. A new one says what the capital is now, so a
    deposit or withdrawal that a command has already booked is not booked again.
    """
    for asset in dict.fromkeys([*given, *managed.granted]):
        amount, before = given.get(asset, ZERO), managed.granted.get(asset, ZERO)
        if amount != before:
            key = "capital" if asset == at.quote else "live.holdings"
            _transfer(managed, asset, amount - before - managed.moved.pop(asset, ZERO), wallet, at, key)
    managed.granted = dict(given)


def move_cash(managed: ManagedAccount, amount: Decimal, wallet: Wallet | None, at: Moment) -> None:
    """A deposit, or below 0 a withdrawal."""
    _transfer(managed, at.quote, amount, wallet, at, "the amount")
    managed.moved[at.quote] = managed.moved.get(at.quote, ZERO) + amount


def capital_of(managed: ManagedAccount, asset: str) -> Decimal:
    return managed.granted.get(asset, ZERO) + managed.moved.get(asset, ZERO)


def describe_capital(managed: ManagedAccount, quote: str) -> str:
    """Cash, and the coins that were handed over."""
    assets = dict.fromkeys([quote, *managed.granted, *managed.moved])
    return " and ".join(
        f"{shown(capital_of(managed, each))} {each}" for each in assets if each == quote or capital_of(managed, each)
    )


def _transfer(
    managed: ManagedAccount, asset: str, change: Decimal, wallet: Wallet | None, at: Moment, key: str
) -> None:
    after = managed.balances.get(asset, ZERO) + change
    if after < 0:
        raise SettingsError(
            f"That takes out {shown(-after)} {asset} more than is at hand. Correct {key}; "
            "`mrc live withdraw` sells coins to raise cash."
        )
    if change > 0 and wallet is not None and after > (free := wallet.get(asset, Balance()).free):
        raise SettingsError(
            f"The account has {shown(free)} {asset} free, less than the {shown(after)} to be managed. "
            f"Lower {key}, or pay more into the spot wallet."
        )
    if change < 0:
        managed.others[asset] = managed.others.get(asset, ZERO) - change
    if change:
        managed.transfer(asset, change, at)
