"""Where the wallet differs from the managed balances, and how the user settles that.

The wallet may hold other funds too. Whatever leaves it from outside is taken to come out of those first.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from decimal import Decimal

from mrc.errors import RunError, SettingsError
from mrc.live.state.managed import ZERO, ManagedAccount, Moment, exact, shown
from mrc.live.state.records import Balance, Settlement, Wallet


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
