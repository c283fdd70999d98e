"""Changes to the managed balances other than trades: the user's transfers, and settled differences from the wallet."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from decimal import Decimal

from mrc.errors import RunError, SettingsError
from mrc.live.state.managed import ZERO, ManagedAccount, Moment, exact, shown
from mrc.live.state.records import Balance, Settlement, Wallet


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


@dataclass(frozen=True, slots=True)
class Difference:
    """`amount` is below 0 for what the wallet lacks, and above for what it has gained."""

    asset: str
    amount: Decimal
    balance: Balance = field(default_factory=Balance)

    def __str__(self) -> str:
        if self.amount > 0:
            return f"the wallet has gained {shown(self.amount)} {self.asset}"
        earn = f" ({shown(self.balance.earning)} is in {self.balance.earning_in})" if self.balance.earning else ""
        return f"the wallet lacks {shown(-self.amount)} {self.asset}{earn}"


def total(wallet: Wallet, asset: str) -> Decimal:
    return wallet.get(asset, Balance()).total


def shortfalls(managed: ManagedAccount, wallet: Wallet, reserved: Mapping[str, Decimal]) -> list[Difference]:
    """What an order of unknown fate has `reserved` may have left the wallet."""
    gaps = {asset: total(wallet, asset) + reserved.get(asset, ZERO) - held for asset, held in managed.balances.items()}
    return [Difference(asset, gap, wallet.get(asset, Balance())) for asset, gap in gaps.items() if gap < 0]


def gains(managed: ManagedAccount, wallet: Wallet) -> list[Difference]:
    """Interest, a deposit, or the proceeds of a sale by hand. They are not ours until the user says so."""
    extra = {asset: total(wallet, asset) - managed.balances[asset] - known for asset, known in managed.others.items()}
    return [Difference(asset, amount) for asset, amount in extra.items() if amount > 0]


def is_dust(managed: ManagedAccount, difference: Difference, quote: str, most: float) -> bool:
    """A coin without a price is never dust."""
    return 0 < managed.value({difference.asset: abs(difference.amount)}, quote) < most


def note_other_funds(managed: ManagedAccount, wallet: Wallet) -> None:
    for asset, held in managed.balances.items():
        beyond = max(ZERO, total(wallet, asset) - held)
        managed.others[asset] = min(beyond, managed.others.get(asset, beyond))


def differs(differences: list[Difference]) -> RunError:
    is_earning = any(each.balance.earning for each in differences)
    earn = "Redeem what earns interest, and turn off automatic subscription. " if is_earning else ""
    return RunError(
        f"Trading is halted, as {'; '.join(map(str, differences))}. {earn}"
        "It goes on once the coins are back, or once you have settled this with `mrc live reconcile`."
    )


def settle(managed: ManagedAccount, difference: Difference, kind: Settlement, at: Moment) -> None:
    """A withdrawal lowers the capital and is no return. A loss and a return count in the results."""
    asset, amount = difference.asset, difference.amount
    if (kind == "return") != (amount > 0):
        fitting = "return; to count it as capital, use `mrc live deposit`" if amount > 0 else "withdrawal or loss"
        raise SettingsError(f"As {difference}, that is no {kind}. Settle it as {fitting}.")
    if kind != "withdrawal":
        managed.add(asset, amount, at.day + 1)
        return
    value = managed.transfer(asset, amount, at)
    if asset not in managed.granted:
        asset, amount = at.quote, exact(round(value, 8))
    managed.moved[asset] = managed.moved.get(asset, ZERO) + amount
