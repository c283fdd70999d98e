"""Money that the user gives to the book or takes out of it. Each change counts once."""

from collections.abc import Mapping
from decimal import Decimal

from mrc.errors import SettingsError
from mrc.live.binance.account import Balance, Wallet
from mrc.live.book import ZERO, Book, Moment, shown


def grant(book: Book, given: Mapping[str, Decimal], wallet: Wallet | None, at: Moment) -> None:
    """Follow `capital` and `live.holdings`.

    An amount that is as it was at the last start changes nothing. A new one says what the capital is now, so a
    deposit or withdrawal that a command has already booked is not booked again.
    """
    for asset in dict.fromkeys([*given, *book.granted]):
        amount, before = given.get(asset, ZERO), book.granted.get(asset, ZERO)
        if amount != before:
            key = "capital" if asset == at.quote else "live.holdings"
            _transfer(book, asset, amount - before - book.moved.pop(asset, ZERO), wallet, at, key)
    book.granted = dict(given)


def move_cash(book: Book, amount: Decimal, wallet: Wallet | None, at: Moment) -> None:
    """A deposit, or below 0 a withdrawal."""
    _transfer(book, at.quote, amount, wallet, at, "the amount")
    book.moved[at.quote] = book.moved.get(at.quote, ZERO) + amount


def capital_of(book: Book, asset: str) -> Decimal:
    return book.granted.get(asset, ZERO) + book.moved.get(asset, ZERO)


def describe_capital(book: Book, quote: str) -> str:
    """Cash, and the coins that were handed over."""
    assets = dict.fromkeys([quote, *book.granted, *book.moved])
    return " and ".join(
        f"{shown(capital_of(book, each))} {each}" for each in assets if each == quote or capital_of(book, each)
    )


def _transfer(book: Book, asset: str, change: Decimal, wallet: Wallet | None, at: Moment, key: str) -> None:
    after = book.balances.get(asset, ZERO) + change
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
        book.others[asset] = book.others.get(asset, ZERO) - change
    if change:
        book.transfer(asset, change, at)
