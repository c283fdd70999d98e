"""The drawdown guard. It needs no decision, no engine and no day that went well: only prices, and a way to sell."""

import math
import time
from collections.abc import Callable

from mrc.days import to_date
from mrc.errors import MrcError, RunError, describe
from mrc.live.execution import selling
from mrc.live.execution.backlog import add_missing
from mrc.live.execution.context import Context
from mrc.live.execution.valuation import value_overdue_closes
from mrc.live.state import keys
from mrc.live.state.exports import Exports
from mrc.live.wait import Interrupted


def check_drawdown(context: Context, drawdown: float, when: str) -> None:
    """At the limit it halts, also where trading was halted for another reason, and may call for a sale."""
    journal, limits = context.journal, context.settings.live.guards
    if drawdown < limits.max_drawdown:
        return
    with journal.transaction():
        if not journal.get(keys.BREACHED):
            journal.put(keys.BREACHED, True)
            reason = f"the account fell {drawdown:.1%} from its peak {when}"
            journal.put(keys.HALT, f"{journal.halt}, and {reason}" if journal.halt else reason)
        # What a flatten has left is dust. Coins that have come since are not.
        is_flat = journal.managed.coins(context.quote) == journal.get(keys.LEFT_BY_FLATTEN)
        if limits.on_drawdown == "flatten" and (not is_flat or journal.missing.orders):
            journal.put(keys.OWES_FLATTEN, True)


class DrawdownGuard:
    """`tend` is called between orders and in every wait. Without `exports` it is a dry run, and sells nothing."""

    def __init__(self, context: Context, exports: Exports | None) -> None:
        self._context, self._exports, self._journal = context, exports, context.journal
        self._live, self._halt = context.settings.live, context.journal.halt
        self._watches = self._live.guards.watch_seconds is not None
        self._errors: dict[str, str] = {}
        self._is_busy = False
        self._watch_at = self._sell_at = self._retry_at = 0.0
        self._measured_day: int | None = None
        self._sold_day: int | None = None

    @property
    def error(self) -> str | None:
        return " ".join(self._errors.values()) or None

    def tend(self) -> bool:
        """Do whatever is due. Returns whether that changed the balances."""
        if self._is_busy:
            return False
        self._is_busy = True
        try:
            if self._is_measuring_due():
                self._measured_day = None
                self._attempt("The drawdown is not fully measured.", self._measure)
                self._watch_at = time.monotonic() + (self._live.guards.watch_seconds or math.inf)
                self._retry_at = 0.0 if self._measured_day == self._context.due_day else time.monotonic() + self._pause
            self.announce_halt()
            return self._sell_if_owed()
        finally:
            self._is_busy = False

    def announce_halt(self) -> None:
        """Whoever set it: a command in another process may have no alerts of its own."""
        halt, alerts = self._journal.halt, self._context.alerts
        if halt and halt != self._halt:
            alerts.send("failure", f"Halted, as {halt}. Nothing is bought until `mrc live resume`.")
        elif self._halt and not halt:
            alerts.send("info", "Resumed.")
        self._halt = halt

    @property
    def _pause(self) -> float:
        return min(self._live.retry_seconds, self._live.guards.watch_seconds or math.inf)

    def _is_measuring_due(self) -> bool:
        """Each close is measured when it is due, since deciding its day may take long or fail."""
        if not self._context.exchange.is_real_time:
            return False
        now = time.monotonic()
        return now >= self._watch_at or (now >= self._retry_at and self._measured_day != self._context.due_day)

    def _measure(self) -> None:
        context, journal, due = self._context, self._journal, self._context.due_day
        doubt = self._check_backlog() if journal.managed.balances else None
        if journal.managed.balances and (self._watches or (journal.last_day or 0) < due):
            context.load_rules()
            prices = context.prices()
            with journal.transaction():  # or a `resume` could come between the figure and the halt
                managed = journal.managed
                add_missing(managed, journal.missing, prices, self._live.guards.max_drawdown)
                write_off_days = context.settings.execution.write_off_days
                for day, drawdown in value_overdue_closes(managed, prices, journal.last_day, write_off_days).items():
                    check_drawdown(context, drawdown, f"on {to_date(day)}")
                if self._watches or not managed.has_begun:
                    check_drawdown(context, managed.advance(prices.now).drawdown, "between two closes")
            if error := prices.error or doubt:
                raise RunError(error)
            due = min(due, prices.day)  # the exchange's day may not have turned yet
        self._measured_day = due

    def _check_backlog(self) -> str | None:
        """Returns why some of the account's orders may not be counted."""
        context = self._context
        try:
            if not context.backlog.was_checked or self._journal.missing.lacks_trades:
                context.backlog.check(context.assets)
        except MrcError as error:
            return str(error)
        missing = self._journal.missing
        return f"The exchange has not listed all trades yet, and {missing}." if missing.lacks_trades else None

    def _sell_if_owed(self) -> bool:
        """It is tried until it is done, or until `resume`."""
        journal, subject = self._journal, "The drawdown guard has not sold everything."
        if not (self._exports and self._live.guards.on_drawdown == "flatten" and journal.get(keys.OWES_FLATTEN)):
            self._sell_at = 0.0
            self._report(subject, None)
            return False
        if time.monotonic() < self._sell_at and journal.last_day == self._sold_day:
            return False
        before = journal.managed.balances
        self._attempt(subject, lambda: self._context.alerts.send("warning", "\n".join(selling.flatten(self._context))))
        self._sell_at, self._sold_day = time.monotonic() + self._pause, journal.last_day
        if has_changed := journal.managed.balances != before:
            self._exports.rewrite()
        return has_changed

    def _attempt(self, subject: str, work: Callable[[], None]) -> None:
        try:
            work()
        except Interrupted:
            raise
        except Exception as error:  # whatever it was, the guard must go on
            self._report(subject, f"{subject} {error if isinstance(error, MrcError) else describe(error)}")
        else:
            self._report(subject, None)

    def _report(self, subject: str, error: str | None) -> None:
        if error is not None:
            self._context.alerts.fail(RunError(error), self._context.due_day, log=error != self._errors.get(subject))
            self._errors[subject] = error
        else:
            self._errors.pop(subject, None)
        if self._exports and self.error != self._journal.get(keys.GUARD_ERROR):
            self._journal.put(keys.GUARD_ERROR, self.error)
