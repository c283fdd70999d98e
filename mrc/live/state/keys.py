"""Every fact that the journal keeps, with its type. The names are stored, so they never change."""

import datetime
from dataclasses import dataclass

from mrc.live.state.managed import ManagedAccount
from mrc.live.state.records import Identity, Missing, Outcome, Plan, Request, Sent
from mrc.live.state.upgrade import ManagedAccountV1
from mrc.settings.market import Rename


@dataclass(frozen=True, slots=True)
class Key[Value]:
    name: str
    kind: type[Value]


IDENTITY = Key("identity", Identity)
SETTINGS = Key("settings", str)  # as last accepted, in YAML
MANAGED, MANAGED_V1 = Key("book", ManagedAccount), Key("book", ManagedAccountV1)
RENAMES = Key("renames", list[Rename])  # those that are booked
FOLLOWED = Key("followed", tuple[str, ...])  # the coins of a selection
RANKINGS = Key("rankings", dict[str, list[str]])

PLAN = Key("plan", Plan)
TRADED_DAY = Key("traded_day", int)  # the last that was rebalanced in full
LOST = Key("lost", list[Sent])  # orders that may still turn up
DIFFERENCES = Key("differences", list[str])  # what the wallet lacked at the last look
MISSING = Key("missing", Missing)
CHECKED_MS = Key("checked_ms", int)  # it has all orders up to then
BACKED_UP = Key("backed_up", datetime.datetime)  # in a backup, until it has been compared with the exchange

HALT = Key("halt", str)
BREACHED = Key("breached", bool)  # the drawdown limit, since the last `resume`
OWES_FLATTEN = Key("owes_flatten", bool)
LEFT_BY_FLATTEN = Key("left_by_flatten", dict[str, float])

ERROR, GUARD_ERROR = Key("error", str), Key("guard_error", str)
RETRY_AT = Key("retry_at", float)
PAUSE = Key("pause", tuple[float, int])  # until when the exchange wants no request, and its HTTP status
REQUESTS = Key("requests", list[Request])
OLD_FLATTEN_REQUEST = Key("flatten", bool)  # as version 0.1 left it


def sent(order_id: str) -> Key[Sent]:
    return Key(f"sent:{order_id}", Sent)


def outcome(request_id: str) -> Key[Outcome]:
    return Key(f"outcome:{request_id}", Outcome)
