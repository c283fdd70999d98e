"""Asks a live host for the bars that closed before the start, and for any that its stream has missed."""

import datetime
import math
from collections.abc import Iterable, Sequence

from nautilus_trader.common import DataActor
from nautilus_trader.model import Bar, BarType, ClientId

# What most exchanges send in one reply.
_PAGE = 1000
_EPOCH = datetime.datetime(1970, 1, 1, tzinfo=datetime.UTC)


class HistoryRequests:
    """A `client` answers whole and in its own time. Any other host is paged through, and may never answer."""

    def __init__(self, actor: DataActor, client: str | None, patience_seconds: float, end_ns: float) -> None:
        self.unanswered = 0
        self.answered = 0
        self.deadline_ns: float = 0
        self._actor, self._end_ns = actor, end_ns
        self._client = ClientId(client) if client else None
        self._patience_ns = math.inf if client else patience_seconds * 1e9
        self._starts: dict[BarType, int] = {}

    def ask(self, bar_types: Iterable[BarType], start_ns: int) -> None:
        start = _EPOCH + datetime.timedelta(microseconds=start_ns // 1000)
        for bar_type in bar_types:
            self.unanswered += 1
            self._starts[bar_type] = start_ns
            self.deadline_ns = self._actor.clock.timestamp_ns() + self._patience_ns
            self._actor.request_bars(bar_type, start, limit=None if self._client else _PAGE, client_id=self._client)

    def hear(self, bars: Sequence[Bar]) -> None:
        now = self._actor.clock.timestamp_ns()
        self.answered, self.unanswered = self.answered + 1, max(0, self.unanswered - 1)
        self.deadline_ns = now + self._patience_ns
        if bars and self._client is None:
            bar_type, reached = bars[0].bar_type, max(bar.ts_event for bar in bars)
            more = reached + bar_type.spec.get_interval_ns() <= min(now, self._end_ns)
            if more and reached > self._starts.get(bar_type, reached):
                self.ask([bar_type], reached)
