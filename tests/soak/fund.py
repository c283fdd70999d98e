"""Profit and drawdown as a fund would work them out: a transfer buys or redeems units at their price of the moment."""

MIN_ORDER = 5


class Fund:
    def __init__(self):
        self.paid_in, self.units, self.price, self.peak = 0.0, 0.0, 1.0, 1.0
        self.closes = {}  # the unit's price, by day
        self.worst_close = 0.0  # the largest drawdown at a close since the peak was last reset

    def value_at(self, values):
        """`values` are those of each balance. Dust has no units, so its moves change no price."""
        if self.units:
            self.price = max(sum(values) / self.units, 1e-12 * self.price)
        self.units = sum(values) / self.price if max(values) >= MIN_ORDER else 0.0

    def transfer(self, before, after):
        self.value_at(before)
        self.paid_in += sum(after) - sum(before)
        self.units = sum(after) / self.price if max(after) >= MIN_ORDER else 0.0

    def close(self, day, values):
        self.value_at(values)
        self.closes[day], self.peak = self.price, max(self.peak, self.price)
        self.worst_close = max(self.worst_close, 1 - self.price / self.peak)

    def reset_peak(self, values):
        self.value_at(values)
        self.peak, self.worst_close = self.price, 0.0

    def drawdown(self, values):
        return max(0.0, 1 - (sum(values) / self.units if self.units else self.price) / self.peak)
