"""Works an order down within the book and the wallet, and says what it could not do."""

import time
from collections.abc import Callable
from dataclasses import replace
from decimal import Decimal

from mrc.errors import RunError
from mrc.live import guards
from mrc.live.binance.account import Balance, Wallet
from mrc.live.book import ZERO, shown
from mrc.live.fitting import USUAL_MINIMUM, fit_order
from mrc.live.journal import Journal
from mrc.live.market import LiveMarket
from mrc.live.order_ids import Purpose
from mrc.live.ordering import Ordering
from mrc.live.pulse import Pulse
from mrc.live.reconciliation import Difference, differs, in_earn, is_dust, note_other_funds, shortfalls
from mrc.live.senders import Sender
from mrc.runs.records import Side
from mrc.settings import Settings
from mrc.settings.tree import Costs

_MOST_ORDERS = 50
_MOST_PARTIAL_FILLS = 3
_RECONNECT_SECONDS = 10
_DUST = 0.2  # of execution.min_order


class Dealer:
    """`read_wallet` is None where there is no wallet but the book."""

    def __init__(
        self,
        settings: Settings,
        journal: Journal,
        market: LiveMarket,
        ordering: Ordering,
        read_wallet: Callable[[], Wallet] | None,
        costs: Costs,
        pulse: Pulse,
    ) -> None:
        self.read_wallet, self.costs = read_wallet, costs
        self.dust = _DUST * min(settings.execution.min_order, USUAL_MINIMUM) or 1e-6
        self._journal, self._market, self._ordering, self._pulse = journal, market, ordering, pulse
        self._live, self._quote = settings.live, settings.market.quote

    def today(self) -> int:
        """The day that whatever happens now is booked under: the last that has closed."""
        return max(self._market.last_closed_day(), self._journal.last_day or 0)

    def compare(self) -> tuple[Wallet | None, list[Difference]]:
        """The wallet, and what it lacks of the book. Dust is written off."""
        if self.read_wallet is None:
            return None, []
        while True:
            wallet, book, reserved = self.read_wallet(), self._journal.book, self._ordering.reserved()
            lacking = shortfalls(book, wallet, reserved)
            dust = [each for each in lacking if is_dust(book, each, self._quote, self.dust)]
            # Balances follow a fill with a delay.
            if len(dust) == len(lacking) or time.monotonic() > self._ordering.last_booked + self._live.timeout_seconds:
                break
            self._pulse.sleep(self._live.timeout_seconds / 30)
        lacking = [each for each in lacking if each not in dust]
        if not reserved and time.monotonic() > self._ordering.last_booked + self._live.timeout_seconds:
            with self._journal.editing_book() as book:
                for each in dust:
                    book.add(each.asset, each.amount, self.today())
                note_other_funds(book, wallet)
        self._journal.put("differences", list(map(str, lacking)) or None)
        return wallet, lacking

    def agreed_wallet(self) -> Wallet | None:
        wallet, lacking = self.compare()
        if lacking:
            raise differs(lacking)
        return wallet

    def available(self, asset: str) -> float:
        """In the book, and not reserved for an order or left behind by its symbol."""
        book = self._journal.book
        own = book.balances.get(asset, ZERO) - self._ordering.reserved().get(asset, ZERO)
        return max(0.0, float(own) - book.valuer.stranded_quantity.get(asset, 0.0))

    def work(
        self, sender: Sender, day: int, asset: str, side: Side, wanted: float, close: float | None, purpose: Purpose
    ) -> str | None:
        """None once all is traded that the book and the lot allow; otherwise why not.

        A sale outside the day's plan goes ahead during a halt, below execution.min_order, beside an earlier order of
        unknown fate, and whatever is wrong with the wallet.
        """
        rules, source, partial_fills = self._market.rules(asset), asset if side == "sell" else self._quote, 0
        if forced := purpose != "rebalance":
            rules = replace(rules, lot=replace(rules.lot, min_value=rules.least_value))
        reconnected = time.monotonic() + _RECONNECT_SECONDS
        earlier = self._ordering.unknown() if forced else []
        for _ in range(_MOST_ORDERS):
            for sent in self._ordering.unknown():
                if sent.order.asset == asset and sent not in earlier:
                    return f"the fate of order {sent.order.id} is not known yet, and its money stays reserved"
            if rules.lot.floor(wanted) <= 0:
                return None
            self._pulse.check()
            wallet = self._any_wallet() if forced else self.agreed_wallet()
            if (quote := self._market.quote(asset)) is None:
                return rules.closed or "it has no current price"
            ours = self.available(source)
            if quote.is_narrow and fit_order(side, wanted, ours, quote, rules, self.costs) is None:
                return None
            if purpose == "flatten":
                objection = guards.exit_objection(quote, self._live.guards)
            else:
                objection = guards.price_objection(quote, side, close, self._live.guards)
            if objection:
                return objection
            free = ours if wallet is None else min(ours, float(wallet.get(source, Balance()).free))
            if (fitted := fit_order(side, wanted, free, quote, rules, self.costs)) is None:
                return None if wallet is None or free == ours else _out_of_reach(wallet, source)
            if self._journal.halt and not forced:
                return "trading was halted"
            name = self._ordering.new_id(day, purpose)
            order = self._ordering.place(sender, name, day, asset, side, fitted, quote, wallet)
            wanted -= order.filled
            if order.status == "denied" and not sender.is_simulated and time.monotonic() < reconnected:
                self._journal.forget_order(order.id)  # the engine held it back, as it does while its socket is down
            elif order.status not in ("filled", "open"):
                partial_fills += 1
                if not order.trades or partial_fills == _MOST_PARTIAL_FILLS:
                    return f"its order was {order.status}" + f" ({order.reason.rstrip('.')})" * bool(order.reason)
        return f"it takes more than {_MOST_ORDERS} orders"

    def _any_wallet(self) -> Wallet | None:
        """Without it the book alone limits a sale, and the exchange refuses what the wallet lacks."""
        try:
            return self.compare()[0]
        except RunError:
            return None


def _out_of_reach(wallet: Wallet, asset: str) -> str:
    locked: Decimal = wallet.get(asset, Balance()).locked
    if locked:
        return f"{shown(locked)} {asset} is locked, as by an open order of your own; cancel that"
    if in_earn(wallet, asset):
        return f"the {asset} is in Binance Earn; redeem it"
    return f"the wallet lacks the {asset}; see `mrc live reconcile`"
