"""What an account is to hold at each close, and the days on which it is rebalanced."""

from typing import Self

from msgspec import Struct, field

from mrc.data.liquidity import Liquidity
from mrc.days import day_number, month_end
from mrc.runs.records import Decision
from mrc.settings.tree import Execution

NOT_DUE = "not a rebalancing day"


class ScheduledDay(Struct, frozen=True):
    day: int
    close: dict[str, float]
    reused: list[str]
    target: dict[str, float]
    liquidity: dict[str, Liquidity] = field(default_factory=dict)

    @classmethod
    def of(cls, decision: Decision) -> Self:
        seen = decision.evidence
        return cls(day_number(decision.date), seen.close, seen.reused, decision.members_target, seen.liquidity)


def is_due(execution: Execution, last_traded: int | None, day: int) -> bool:
    """At the close of a Sunday or of a month's last day, or at the first chance after one that was missed."""
    if last_traded is None or execution.every == "daily":
        return True
    return last_traded < (day - (day - 3) % 7 if execution.every == "weekly" else month_end(day))
