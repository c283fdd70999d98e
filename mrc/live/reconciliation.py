"""Where the book and the wallet differ, and how the user settles that.

The wallet may hold other funds too. Whatever leaves it from outside is taken to come out of those first.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from decimal import Decimal
from typing import Literal

from mrc.errors import RunError, SettingsError
from mrc.live.binance.account import Balance, Wallet
from mrc.live.book import ZERO, Book, Moment, exact, shown

type Settlement = Literal["withdrawal", "loss", "return"]
# Binance shows coins in Simple Earn's flexible products under this prefix.
_EARN = "LD"


class BookDiffers(RunError):
    pass


@dataclass(frozen=True, slots=True)
class Difference:
    """`amount` is below 0 for what the wallet lacks, and above for what it has gained."""

    asset: str
    amount: Decimal
    in_earn: Decimal = ZERO

    def __str__(self) -> str:
        if self.amount > 0:
            return f"the wallet has gained {shown(self.amount)} {self.asset}"
        earn = f" ({shown(self.in_earn)} is in Binance Earn, as {_EARN}{self.asset})" if self.in_earn else ""
        return f"the wallet lacks {shown(-self.amount)} {self.asset}{earn}"


def total(wallet: Wallet, asset: str) -> Decimal:
    return wallet.get(asset, Balance()).total


def in_earn(wallet: Wallet, asset: str) -> Decimal:
    return total(wallet, _EARN + asset)


def shortfalls(book: Book, wallet: Wallet, reserved: Mapping[str, Decimal]) -> list[Difference]:
    """What an order of unknown fate has `reserved` may have left the wallet."""
    gaps = {asset: total(wallet, asset) + reserved.get(asset, ZERO) - held for asset, held in book.balances.items()}
    return [Difference(asset, gap, in_earn(wallet, asset)) for asset, gap in gaps.items() if gap < 0]


def gains(book: Book, wallet: Wallet) -> list[Difference]:
    """Interest, a deposit, or the proceeds of a sale by hand. They are not ours until the user says so."""
    extra = {asset: total(wallet, asset) - book.balances[asset] - known for asset, known in book.others.items()}
    return [Difference(asset, amount) for asset, amount in extra.items() if amount > 0]


def is_dust(book: Book, difference: Difference, quote: str, most: float) -> bool:
    """A coin without a price is never dust."""
    return 0 < book.value({difference.asset: abs(difference.amount)}, quote) < most


def note_other_funds(book: Book, wallet: Wallet) -> None:
    for asset, held in book.balances.items():
        beyond = max(ZERO, total(wallet, asset) - held)
        book.others[asset] = min(beyond, book.others.get(asset, beyond))


def differs(differences: list[Difference]) -> BookDiffers:
    earn = (
        "Redeem what is in Earn, and turn off its auto-subscribe. " if any(each.in_earn for each in differences) else ""
    )
    return BookDiffers(
        f"Trading is halted, as {'; '.join(map(str, differences))}. {earn}"
        "It goes on once the coins are back, or once you have settled this with `mrc live reconcile`."
    )


def settle(book: Book, difference: Difference, kind: Settlement, at: Moment) -> None:
    """A withdrawal lowers the capital and is no return. A loss and a return count in the results."""
    asset, amount = difference.asset, difference.amount
    if (kind == "return") != (amount > 0):
        fitting = "return; to count it as capital, use `mrc live deposit`" if amount > 0 else "withdrawal or loss"
        raise SettingsError(f"As {difference}, that is no {kind}. Settle it as {fitting}.")
    if kind != "withdrawal":
        book.add(asset, amount, at.day + 1)
        return
    value = book.transfer(asset, amount, at)
    if asset not in book.granted:
        asset, amount = at.quote, exact(round(value, 8))
    book.moved[asset] = book.moved.get(asset, ZERO) + amount
