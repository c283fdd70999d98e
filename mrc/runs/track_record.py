"""An account's profit, drawdown and equity curve, in which a deposit or a withdrawal is never a return."""

from msgspec import Struct

from mrc.runs.records import ExecutionTrace

# What a total loss leaves of the curve, so that the returns of later deposits can still be chained to it.
_LEAST_GROWTH = 1e-12


class TrackRecord(Struct):
    """Time-weighted: the account is valued at each close, and on both sides of each transfer.

    An account that `is_empty` holds nothing but dust. Its curve stands still, since a fall of dust is no drawdown.
    """

    value: float = 0.0  # at the last valuation
    paid_in: float = 0.0  # deposits less withdrawals, each at the prices of its moment
    net_equity: float = 0.0  # what the first close's equity has grown to
    fraction_of_peak: float = 1.0  # only a close sets a peak, so this can be above 1 between two
    is_empty: bool = True

    @property
    def profit(self) -> float:
        return self.value - self.paid_in

    @property
    def drawdown(self) -> float:
        return max(0.0, 1 - self.fraction_of_peak)

    def revalue(self, value: float, *, only_dust: bool = False) -> None:
        if not self.is_empty:
            grown = max(value, _LEAST_GROWTH * self.value)
            # In this order, the curve of an account without transfers is its value to the last digit.
            self.net_equity = grown * (self.net_equity / self.value)
            self.fraction_of_peak = self.fraction_of_peak * grown / self.value
        self.value, self.is_empty = value, only_dust or value <= 0

    def transfer(self, amount: float, value_before: float, *, leaves_dust: bool = False) -> None:
        """`amount` is below 0 for a withdrawal."""
        self.revalue(value_before)
        self.value, self.paid_in = value_before + amount, self.paid_in + amount
        self.is_empty = leaves_dust or self.value <= 0

    def close(self, value: float, transfers: float = 0.0, *, only_dust: bool = False) -> None:
        """`transfers` are made at this very close, and are part of `value`."""
        if transfers:
            # A deposit that is more than the account is worth now must have come before the fall.
            self.transfer(transfers, value - transfers if value > transfers else self.value)
        self.revalue(value, only_dust=only_dust)
        self.net_equity = self.net_equity or value
        self.fraction_of_peak = min(1.0, self.fraction_of_peak)

    def reset_peak(self) -> None:
        self.fraction_of_peak = 1.0

    def read(self, stored: ExecutionTrace) -> None:
        """Go on to a close that is in a run's decisions."""
        # The first has no flow, and in older records neither has one at which an emptied account was funded.
        self.close(stored.equity, stored.flow or (0.0 if self.value else stored.equity))
        self.net_equity = stored.net_equity or self.net_equity
