"""Splits a trade into orders that the managed balances and the wallet can cover, and says what it could not do."""

import time
from dataclasses import replace

from mrc.errors import RunError
from mrc.live.exchange.interface import Exchange, Sender, Surroundings
from mrc.live.execution import guards
from mrc.live.execution.orders import OrderTracker, size_order
from mrc.live.state import keys
from mrc.live.state.managed import ZERO, shown
from mrc.live.state.records import USUAL_MINIMUM, Balance, Purpose, Wallet
from mrc.live.state.transfers import Difference, differs, is_dust, note_other_funds, shortfalls
from mrc.runs.records import Side
from mrc.settings.live import LiveSettings
from mrc.settings.tree import Execution

_MOST_ORDERS = 50
_MOST_PARTIAL_FILLS = 3
_RECONNECT_SECONDS = 10
_DUST = 0.2  # of execution.min_order


class OrderExecutor:
    def __init__(
        self,
        exchange: Exchange,
        tracker: OrderTracker,
        surroundings: Surroundings,
        quote: str,
        live: LiveSettings,
        execution: Execution,
    ) -> None:
        self.read_wallet, self.costs = exchange.account.wallet, exchange.costs
        self.dust = _DUST * min(execution.min_order, USUAL_MINIMUM) or 1e-6
        self._exchange, self._tracker, self._live, self._quote = exchange, tracker, live, quote
        self._journal, self._waiter = surroundings.journal, surroundings.waiter

    def today(self) -> int:
        """The day that whatever happens now is booked under: the last that has closed."""
        return max(self._exchange.last_closed_day(), self._journal.last_day or 0)

    def compare(self) -> tuple[Wallet | None, list[Difference]]:
        """The wallet, and what it lacks of the managed balances. Dust is written off."""
        while True:
            if (wallet := self.read_wallet()) is None:
                return None, []
            managed, reserved = self._journal.managed, self._tracker.reserved()
            lacking = shortfalls(managed, wallet, reserved)
            dust = [each for each in lacking if is_dust(managed, each, self._quote, self.dust)]
            # Balances follow a fill with a delay.
            if len(dust) == len(lacking) or time.monotonic() > self._tracker.last_booked + self._live.timeout_seconds:
                break
            self._waiter.sleep(self._live.timeout_seconds / 30)
        lacking = [each for each in lacking if each not in dust]
        if not reserved and time.monotonic() > self._tracker.last_booked + self._live.timeout_seconds:
            with self._journal.editing_account() as managed:
                for each in dust:
                    managed.add(each.asset, each.amount, self.today())
                note_other_funds(managed, wallet)
        self._journal.put(keys.DIFFERENCES, list(map(str, lacking)) or None)
        return wallet, lacking

    def agreed_wallet(self) -> Wallet | None:
        wallet, lacking = self.compare()
        if lacking:
            raise differs(lacking)
        return wallet

    def available(self, asset: str) -> float:
        """Managed, and not reserved for an order or left behind by its symbol."""
        managed = self._journal.managed
        own = managed.balances.get(asset, ZERO) - self._tracker.reserved().get(asset, ZERO)
        return max(0.0, float(own) - managed.valuer.stranded_quantity.get(asset, 0.0))

    def work(
        self, sender: Sender, day: int, asset: str, side: Side, wanted: float, close: float | None, purpose: Purpose
    ) -> str | None:
        """None once all is traded that the balances and the lot allow; otherwise why not.

        A sale outside the day's plan goes ahead during a halt, below execution.min_order, beside an earlier order of
        unknown fate, and whatever is wrong with the wallet.
        """
        rules, source, partial_fills = self._exchange.rules(asset), asset if side == "sell" else self._quote, 0
        if forced := purpose != "rebalance":
            rules = replace(rules, lot=replace(rules.lot, min_value=rules.least_value))
        reconnected = time.monotonic() + _RECONNECT_SECONDS
        earlier = self._tracker.unknown() if forced else []
        for _ in range(_MOST_ORDERS):
            for sent in self._tracker.unknown():
                if sent.order.asset == asset and sent not in earlier:
                    return f"the fate of order {sent.order.id} is not known yet, and its money stays reserved"
            if rules.lot.floor(wanted) <= 0:
                return None
            self._waiter.check()
            wallet = self._any_wallet() if forced else self.agreed_wallet()
            if (quote := self._exchange.quote(asset)) is None:
                return rules.closed or "it has no current price"
            ours = self.available(source)
            if guards.is_narrow(quote) and size_order(side, wanted, ours, quote, rules, self.costs) is None:
                return None
            if purpose == "flatten":
                objection = guards.exit_objection(quote, self._live.guards)
            else:
                objection = guards.price_objection(quote, side, close, self._live.guards)
            if objection:
                return objection
            free = ours if wallet is None else min(ours, float(wallet.get(source, Balance()).free))
            if (sized := size_order(side, wanted, free, quote, rules, self.costs)) is None:
                return None if wallet is None or free == ours else _out_of_reach(wallet, source)
            if self._journal.halt and not forced:
                return "trading was halted"
            name = self._tracker.new_id(day, purpose)
            order = self._tracker.place(sender, name, day, asset, side, sized, quote, wallet)
            wanted -= order.filled
            if order.status == "denied" and not sender.is_simulated and time.monotonic() < reconnected:
                self._journal.forget_order(order.id)  # the engine held it back, as it does while its socket is down
            elif order.status not in ("filled", "open"):
                partial_fills += 1
                if not order.trades or partial_fills == _MOST_PARTIAL_FILLS:
                    return f"its order was {order.status}" + (f" ({order.reason.rstrip('.')})" if order.reason else "")
        return f"it takes more than {_MOST_ORDERS} orders"

    def _any_wallet(self) -> Wallet | None:
        """Without it the managed balance alone limits a sale, and the exchange refuses what the wallet lacks."""
        try:
            return self.compare()[0]
        except RunError:
            return None


def _out_of_reach(wallet: Wallet, asset: str) -> str:
    balance = wallet.get(asset, Balance())
    if balance.locked:
        return f"{shown(balance.locked)} {asset} is locked, as by an open order of your own; cancel that"
    if balance.earning:
        return f"the {asset} is in {balance.earning_in}; redeem it"
    return f"the wallet lacks the {asset}; see `mrc live reconcile`"
