"""The six rules, from the exchange's records and what the user said. It shares no arithmetic with the product."""

import csv
import datetime
import math
from collections import defaultdict
from contextlib import closing
from decimal import Decimal

from mrc.days import day_number
from mrc.live.state import keys
from mrc.live.state.journal import FILE, Journal
from tests.soak.fund import MIN_ORDER, Fund

CASH = "USDT"
DUST = 1


class Auditor:
    def __init__(self, exchange, state, guards):
        self.exchange, self.state, self.guards = exchange, state, guards
        self.managed, self.breaches, self.fund = defaultdict(Decimal), [], Fund()
        self.capital, self.is_halted = Decimal(), False
        # How far the product may rightly be off: in cash, in the unit's price, in one close, and in its peak.
        self._cash_doubt, self._price_doubt, self._close_doubts, self._peak_doubt = 0.01, 1e-6, {}, 0.0
        # Since the book was last compared: what the wallet has lacked, and the least that the account was worth.
        self._lacked, self._least_value = set(), math.inf
        self._orders_checked = self.write_offs = 0

    def price(self, asset):
        return Decimal(1) if asset == CASH else self.exchange.book(asset)[0]

    def value(self, asset):
        return self.managed[asset] * self.price(asset)

    def values(self, day=None):
        """At that day's close, or now."""
        return [0.0, *(float(amount) * self._mark(asset, day) for asset, amount in list(self.managed.items()))]

    def lacking(self, more_than=2 * DUST):
        gaps = {asset: held - self.exchange.balances.get(asset, 0) for asset, held in self.managed.items()}
        return {asset: gap for asset, gap in gaps.items() if gap * self.price(asset) > more_than}

    def executed(self):
        return {order.client_order_id.split("-R")[-1]: order for order in self.exchange.orders if order.trades}

    def is_behind(self, seen):
        return bool(self.executed().keys() - seen["orders"].keys())

    def transfer(self, asset, amount):
        before = self.values()
        self.managed[asset] += amount
        self.fund.transfer(before, self.values())
        self._least_value = min(self._least_value, sum(before) or math.inf)

    def follow_capital(self, seen):
        """The journal says only when a transfer took effect. The life holds its amount to what was asked for."""
        capital = seen["book"].granted.get(CASH, 0) + seen["book"].moved.get(CASH, 0) if seen else 0
        if capital != self.capital:
            self.transfer(CASH, capital - self.capital)
            self.capital = capital

    def close(self, day, seen):
        self.fund.close(day, self.values(day))
        self._close_doubts[day] = self._unbooked_share(seen, day)
        self._peak_doubt = max(self._peak_doubt, self._close_doubts[day])

    def resume(self, seen, *, from_now):
        self.fund.reset_peak(self.values())
        self._peak_doubt = self._unbooked_share(seen) if from_now and not self.is_behind(seen) else 1.0

    def hear(self, order):
        """Rules 1, 3 and 6, at the moment of each execution."""
        self.follow_capital(seen := self.read())
        if self.is_behind(seen):
            self.breaches.append(f"rule 3: {order.client_order_id} was sent by a journal that lacks orders")
        # An order can be on its way while another process halts; the one after it cannot.
        if order.side == "BUY" and self.is_halted and seen["halt"]:
            self.breaches.append(f"rule 6: {order.client_order_id} bought during a halt")
        self.is_halted = bool(seen["halt"])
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
        with closing(Journal(self.state)) as journal, journal.transaction(read_only=True):
            rows = journal.order_rows()
            return {
                "book": journal.managed,
                "orders": {row.order.id: row.order for row in rows},
                "unknown": [journal.sent(row.order.id) for row in rows if row.order.status == "open"],
                "plan": journal.plan,
                "halt": journal.halt,
                "error": journal.get(keys.ERROR) or journal.get(keys.GUARD_ERROR),
                "last": journal.decisions(journal.last_day)[0] if journal.last_day else None,
            }

    def check(self, seen, *, was_restored, could_read_wallet):
        assert not self.breaches, self.breaches
        executed, orders = self.executed(), self.exchange.orders
        assert len(executed) == sum(bool(order.trades) for order in orders), "an id was used twice"
        for order in orders[self._orders_checked :] if could_read_wallet else ():
            assert not order.overdraws, f"rule 1: {order.client_order_id} asked for more than was free"
        self._orders_checked, self.is_halted = len(orders), bool(seen and seen["halt"])
        self._lacked |= self.lacking(0).keys()
        self._least_value = min(self._least_value, sum(self.values()))
        if seen is None:
            assert not executed
            return
        if self.is_behind(seen):
            assert was_restored, "rule 3: an executed order is not in the journal"
            return
        for name, order in seen["orders"].items():
            if order.status != "open":
                trades = executed[name].trades if name in executed else []
                true = [(str(each.id), float(each.quantity)) for each in trades]
                assert [(fill.trade_id, fill.quantity) for fill in order.fills] == true, f"rule 3: {order}"
        for sent in seen["unknown"]:
            if order := executed.get(sent.order.id):
                taken = order.value if order.side == "BUY" else order.executed
                assert sent.reserved >= taken, f"rule 3: {sent} reserves less than {taken}"
        if not seen["unknown"]:
            last_day = day_number(seen["last"].date) if seen["last"] else None
            self._check_book(seen["book"].balances, is_current=last_day == self.exchange.today - 1)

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

    def check_figures(self, status):
        """Rule 5. Returns whether the drawdown could be held to a tenth of a point."""
        values, fund = self.values(), self.fund
        profit, drawdown = sum(values) - fund.paid_in, fund.drawdown(values)
        assert abs(status.capital - fund.paid_in) < self._cash_doubt, (
            f"rule 5: {status.capital} paid in, not {fund.paid_in}"
        )
        assert abs(status.profit - profit) < self._cash_doubt, f"rule 5: a profit of {status.profit}, not {profit}"
        assert abs(status.drawdown - drawdown) < self._doubt, f"rule 5: a drawdown of {status.drawdown}, not {drawdown}"
        with (self.state / "equity.csv").open() as file:
            rows = list(csv.DictReader(file))
        for row in rows[1:]:
            day, growth = (
                day_number(datetime.date.fromisoformat(row["date"])),
                float(row["mrc"]) / float(rows[0]["mrc"]),
            )
            doubt = 2 * (self._price_doubt + self._close_doubts[day])
            assert abs(growth / fund.closes[day] - 1) < doubt, f"rule 5: {row} has not grown by {fund.closes[day]}"
        return self._doubt < 0.001

    def margin(self, seen):
        """How far the drawdown that the guard can see is past its limit: at least, and at most."""
        now, close = self.fund.drawdown(self.values()), self.fund.worst_close
        limit, doubt = self.guards["max_drawdown"], self._doubt + self._unbooked_share(seen)
        # A state that has seen no close yet looks at the current prices, with or without a watch.
        at_most = max(now, close) if self.guards["watch_seconds"] or not seen["last"] else close
        return (at_most if self.guards["watch_seconds"] else close) - limit - doubt, at_most - limit + doubt

    def unguarded(self, seen, *, could_trade):
        """Rule 6: what a guard that has had its turn has failed to do."""
        if self.margin(seen)[0] < 0 or (self.is_behind(seen) and self.exchange.trades_lag):
            return None
        if "fell" not in (seen["halt"] or ""):
            return f"rule 6: {self.margin(seen)[0]:.2%} past the drawdown limit, and not halted for it"
        exchange, unknown = self.exchange, {sent.order.asset for sent in seen["unknown"]}
        if self.guards["on_drawdown"] == "flatten" and could_trade and exchange.can_trade and exchange.key.can_trade:
            for coin in (
                self.managed.keys() - {CASH} - unknown - exchange.barred - {*exchange.statuses, *exchange.depth}
            ):
                if min(self.managed[coin], exchange.free(coin)) * self.price(coin) > 1.5 * MIN_ORDER:
                    return f"rule 6: {coin} is held past the drawdown limit"
        return None

    @property
    def _doubt(self):
        return 2 * (self._price_doubt + self._peak_doubt)

    def _mark(self, asset, day):
        """The middle of a narrow spread, else the bid; and the last close while a pair is not trading."""
        if asset == CASH:
            return 1.0
        if day is None and self.exchange.status(asset) == "TRADING":
            bid, ask = map(float, self.exchange.book(asset))
            return (bid + ask) / 2 if ask <= 1.02 * bid else bid
        table = self.exchange.bars[asset]
        return float(table.close[table.day == (day or self.exchange.today - 1)][0])

    def _unbooked_share(self, seen, day=None):
        """What the orders of unknown fate have gained or lost, which the product cannot know, as a share of it all."""
        unknown = (self.executed().get(sent.order.id) for sent in (seen["unknown"] if seen else ()))
        moves = [
            abs(float(order.executed) * self._mark(order.asset, day) - float(order.value)) + float(order.value) / 900
            for order in filter(None, unknown)
        ]
        return sum(moves) / max(sum(self.values(day)), 1)

    def _check_book(self, balances, *, is_current):
        for asset in {*balances, *self.managed}:
            gap = abs(balances.get(asset, 0) - self.managed[asset]) * self.price(asset)
            # Dust may be written off. A fee in BNB is priced when it is booked, which can be later.
            is_dust = balances.get(asset, 0) < self.managed[asset] and gap < 2 * DUST and asset in self._lacked
            slack = 20 if self.exchange.fee_in_bnb and asset in (CASH, "BNB") else Decimal("1e-4")
            assert is_dust or gap < slack, (
                f"rule 2: the book has {balances.get(asset)} {asset}, not {self.managed[asset]}"
            )
            self._cash_doubt += float(gap)
            self._price_doubt += float(gap) / max(self._least_value, 1)
            self.write_offs += is_dust
            self.managed[asset] = balances.get(asset, Decimal())
        self._lacked = set()
        if is_current:  # or dust may yet be written off as of an earlier close, when the account was smaller
            self._least_value = sum(self.values())
