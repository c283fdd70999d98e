"""The days on which an account is rebalanced."""

from mrc.days import month_end
from mrc.settings.tree import Execution

NOT_DUE = "not a rebalancing day"


def is_due(execution: Execution, last_traded: int | None, day: int) -> bool:
    """At the close of a Sunday or of a month's last day, or at the first chance after one that was missed."""
    if last_traded is None or execution.every == "daily":
        return True
    return last_traded < (day - (day - 3) % 7 if execution.every == "weekly" else month_end(day))
