"""The four rules, from the exchange's records and what the user said. It shares no arithmetic with the product."""

from collections import defaultdict
from contextlib import closing
from decimal import Decimal

from mrc.live.journal import FILE, Journal

CASH = "USDT"
DUST = 1
MIN_ORDER = 5


class Auditor:
    def __init__(self, exchange, state):
        self.exchange, self.state = exchange, state
        self.managed, self.breaches = defaultdict(Decimal), []

    def price(self, asset):
        return Decimal(1) if asset == CASH else self.exchange.book(asset)[0]

    def value(self, asset):
        return self.managed[asset] * self.price(asset)

    def lacking(self, more_than=2 * DUST):
        gaps = {asset: held - self.exchange.balances.get(asset, 0) for asset, held in self.managed.items()}
        return {asset: gap for asset, gap in gaps.items() if gap * self.price(asset) > more_than}

    def hear(self, order):
        """Rule 1, at the moment of each execution."""
        sign = 1 if order.side == "BUY" else -1
        for trade in order.trades:
            self.managed[order.asset] += sign * trade.quantity
            self.managed[CASH] -= sign * trade.value
            if trade.fee <= self.managed[trade.fee_asset]:
                self.managed[trade.fee_asset] -= trade.fee
            else:  # paid from the user's own BNB, which is made good in cash
                self.managed[CASH] -= trade.fee * self.price(trade.fee_asset)
        slack = Decimal("0.5") if self.exchange.fee_in_bnb else Decimal("1e-6")
        self.breaches += [
            f"rule 1: {order.client_order_id} leaves {self.managed[asset]} {asset}"
            for asset in (order.asset, CASH)
            if self.value(asset) < -slack
        ]

    def read(self):
        if not (self.state / FILE).exists():
            return None
        with closing(Journal(self.state)) as journal, journal.transaction():
            rows = journal.order_rows()
            return {
                "book": journal.book,
                "orders": {row.order.id: row.order for row in rows},
                "unknown": [journal.sent(row.order.id) for row in rows if row.order.status == "open"],
                "plan": journal.plan,
                "halt": journal.halt,
                "error": journal.get("error", str),
                "last": journal.decisions(journal.last_day)[0] if journal.last_day else None,
            }

    def check(self, seen):
        assert not self.breaches, self.breaches
        executed = {order.client_order_id.split("-R")[-1]: order for order in self.exchange.orders if order.trades}
        assert len(executed) == sum(bool(order.trades) for order in self.exchange.orders), "an id was used twice"
        if seen is None:
            assert not executed
            return
        assert executed.keys() <= seen["orders"].keys(), "rule 3: an executed order is not in the journal"
        for name, order in seen["orders"].items():
            if order.status != "open":
                true = (
                    [(str(each.id), float(each.quantity)) for each in executed[name].trades] if name in executed else []
                )
                assert [(fill.trade_id, fill.quantity) for fill in order.fills] == true, f"rule 3: {order}"
        for sent in seen["unknown"]:
            if order := executed.get(sent.order.id):
                taken = order.value if order.side == "BUY" else order.executed
                assert sent.reserved >= taken, f"rule 3: {sent} reserves less than {taken}"
        if not seen["unknown"]:
            self._check_book(seen["book"].balances)

    def _check_book(self, balances):
        for asset in {*balances, *self.managed}:
            gap = abs(balances.get(asset, 0) - self.managed[asset]) * self.price(asset)
            # Dust may be written off. A fee in BNB is priced when it is booked, which can be later.
            is_dust = balances.get(asset, 0) < self.managed[asset] and gap < 2 * DUST and asset in self.lacking(0)
            slack = 8 if self.exchange.fee_in_bnb and asset in (CASH, "BNB") else Decimal("1e-4")
            assert is_dust or gap < slack, (
                f"rule 2: the book has {balances.get(asset)} {asset}, not {self.managed[asset]}"
            )
            self.managed[asset] = balances.get(asset, Decimal())

    def check_on_target(self, decision):
        """Rule 4, for a day that was reported as done."""
        tradable = [
            asset
            for asset in decision.evidence.close
            if asset in decision.target or self.exchange.status(asset) == "TRADING"
        ]
        equity = sum(map(self.value, [*tradable, CASH]))
        for asset in tradable:
            off = abs(self.value(asset) - Decimal(decision.target.get(asset, 0)) * equity)
            assert off < equity / 40 + 2 * MIN_ORDER, f"rule 4: {asset} is {off:.2f} off its target"
