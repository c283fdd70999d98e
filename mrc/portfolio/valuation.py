"""Values an account's balances at each close."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field

from msgspec import Struct


class Holdings(Struct, frozen=True):
    cash: float
    quantities: dict[str, float]  # of assets that have a price today
    prices: Mapping[str, float]
    frozen: dict[str, float]  # the value, at its last price, of whatever has none

    @property
    def liquid(self) -> float:
        """What a target's weights apply to."""
        return self.cash + sum(quantity * self.prices[asset] for asset, quantity in self.quantities.items())

    @property
    def equity(self) -> float:
        return self.liquid + sum(self.frozen.values())


@dataclass(slots=True)
class Valuer:
    """Remembers last prices, and the coins left behind when their symbol passed to a dearer coin or unit.

    Those keep their last price and are never sold, since selling them at the new price would book
    a gain that nobody made. A symbol that comes back far cheaper may have crashed, so that loss is booked.
    """

    last_prices: dict[str, float] = field(default_factory=dict)
    stranded_quantity: dict[str, float] = field(default_factory=dict)
    stranded_value: dict[str, float] = field(default_factory=dict)
    frozen_days: dict[str, int] = field(default_factory=dict)
    written_off: list[str] = field(default_factory=list)

    def value(
        self,
        cash: float,
        balances: Mapping[str, float],
        prices: Mapping[str, float],
        reused: Collection[str] = (),
        write_off_days: int | None = None,
    ) -> Holdings:
        """Once a day. What has been frozen for `write_off_days` counts as 0, until it can be sold again."""
        quantities, frozen = {}, dict(self.stranded_value)
        for asset, balance in balances.items():
            quantity = balance - self.stranded_quantity.get(asset, 0.0)
            last_price = self.last_prices.get(asset, 0.0)
            if quantity <= 0.0:
                continue
            if asset in reused and prices[asset] > last_price > 0:
                self.stranded_quantity[asset] = balance
                frozen[asset] = self.stranded_value[asset] = frozen.get(asset, 0.0) + quantity * last_price
            elif asset in prices:
                quantities[asset] = quantity
            else:
                frozen[asset] = frozen.get(asset, 0.0) + quantity * last_price
        self.last_prices.update(prices)
        self.frozen_days = {asset: self.frozen_days.get(asset, 0) + 1 for asset in frozen}
        self.written_off = [asset for asset, days in self.frozen_days.items() if days >= (write_off_days or days + 1)]
        frozen |= dict.fromkeys(self.written_off, 0.0)
        return Holdings(cash, quantities, prices, frozen)
