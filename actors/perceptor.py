"""The regime perceptor: the host's bars and signals in, one snapshot of the market out at each close."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from nautilus_trader.common import DataActor
from nautilus_trader.model import Bar, DataType

from mrc.actors.sources import BarSources, HistoryRequests, signal_queue
from mrc.data.intraday import bar_close, is_stamped_at_open
from mrc.data.perception.history import Observation
from mrc.data.perception.stream import MarketStream
from mrc.data.publication import custom_expiry
from mrc.data.window import first_bar_day, history_needed
from mrc.days import DAY_NS, close_ns, day_closed_at, to_date
from mrc.errors import DataError, RunError
from mrc.nautilus.component import Component, supervised
from mrc.nautilus.config import PerceptorConfig
from mrc.nautilus.instruments import bar_values
from mrc.nautilus.messages import DayClosed, SignalBatch
from mrc.portfolio.orders import Timing

# A live timer must lie ahead; in a backtest the present moment will do.
_LIVE_LEAD_NS = 10**6
# A host that streams old bars is replaying them, and answers for history at once or never.
_REPLAY_PATIENCE_NS = 10**9


class RegimePerceptor(Component, DataActor):
    """A day closes once every pair's bars have reached its end, or once the missing ones are overdue."""

    def __init__(self, config: PerceptorConfig) -> None:
        DataActor.__init__(self, config)
        self.prepare(str(config.actor_id), config)
        self._config = config
        self._stream: MarketStream | None = None

    @property
    def stream(self) -> MarketStream:
        if self._stream is None:
            raise RuntimeError("the perceptor has not started")
        return self._stream

    def begin(self) -> None:
        config, now = self._config, self.clock.timestamp_ns()
        self._sources = BarSources(self, config)
        self._stream = MarketStream(self._sources.settings, signal_queue(config), config.regime_score)
        for notice in self._sources.notices:
            self.warn(notice)
        end_ns = math.inf if self.stream.last_day is None else close_ns(self.stream.last_day)
        self._history = HistoryRequests(self, config.history_client, self.settings.live.timeout_seconds, end_ns)
        self._streamed: dict[int, int] = {}  # when the last bar of each open day came
        self._greatest_delay = -DAY_NS  # of a streamed bar, after its close
        self._review_at: float = math.inf
        self._deciding = self._replaying = False
        self.subscribe_data(self.names.data_type("SignalBatch"))
        self.subscribe_data(self.names.data_type("SignalValue"))
        self.subscribe_data(DataType("SignalValue"))  # for every council in the host
        self.subscribe_topic(self.names.decision_topic, self._on_decision)
        if self.is_live:
            self._ask_for_warm_up()
        self._sources.subscribe()
        if self.is_live and not config.history_client:
            self.call_at(now + int(self.settings.live.retry_seconds * 1e9), self._chase_missing_bars)
        elif not self.runtime.own_host:
            self._review_daily_until_first_bar()

    def on_resume(self) -> None:
        self._run(self._chase if self.is_live else self._review)

    def on_stop(self) -> None:
        stream = self._stream
        if stream is None or self.runtime.failure is not None or self.runtime.own_host or self.is_live:
            return
        if any(each.runtime.failure for each in self.roll_call()):
            return  # another council stopped the host, so the data is not to blame
        silent = [str(bar_type) for bar_type, feed in self._sources.feeds.items() if not stream.bars.reached[feed]]
        if not stream.days_decided:
            cause = f"no bar of {silent[0]} arrived" if silent else "the bars ended before the first decision"
            self.fail(
                DataError(
                    f"Nothing was decided: {cause}. The host must deliver the universe's bars, with "
                    f"{history_needed(self.settings)} before start. Check its data, start and market.bar_spec."
                )
            )
        elif silent:
            self.warn(f"Never traded or scored, as no bars arrived: {', '.join(silent)}.")
        if stream.days_decided and stream.last_day is not None and (day := stream.next_day) is not None:
            self.warn(f"The host stopped before {to_date(day)} was decided, and end is {self.settings.end}.")

    def on_reset(self) -> None:
        super().on_reset()
        self._stream = None

    @supervised
    def on_bar(self, bar: Bar) -> None:
        if (close := self._add(bar)) is None:
            return
        now = self.clock.timestamp_ns()
        self._streamed[day_closed_at(close)] = now
        self._greatest_delay = max(self._greatest_delay, now - close)
        if self.is_live and now - close > DAY_NS and not self._replaying:
            self._replaying = True
            self._history.deadline_ns = min(self._history.deadline_ns, now + _REPLAY_PATIENCE_NS)
        if self._review_at > now and (close % DAY_NS == 0 or len(self._streamed) > 1):
            self._review_soon()

    @supervised
    def on_historical_bars(self, bars: Sequence[Bar]) -> None:
        for close in filter(None, map(self._add, bars)):
            # Without a start, history only warms up: the first decision is on its last day.
            self.stream.not_before = max(self.stream.not_before, close // DAY_NS - 1)
        if self.stream.last_day is not None:
            self.stream.not_before = min(self.stream.not_before, self.stream.last_day)
        self._history.hear(bars)
        self._review_soon()

    @supervised
    def on_data(self, data: Any) -> None:
        value = getattr(data, "data", data)
        if isinstance(value, SignalBatch):
            self.stream.signals.deliver(value.observations)
            if value.volumes:
                self.stream.true_volumes[day_closed_at(value.ts_event)] = value.volumes
            return
        if not (math.isfinite(value.value) and math.isfinite(value.weight)) or value.ts_init < value.ts_event:
            raise DataError(f"{value} is not finite, or is published before the time that it measures. Correct it.")
        expires = custom_expiry(value.ts_init, value.expires)
        number, weight = float(value.value), float(value.weight)  # a float32 would be summed as one
        row = Observation(value.name, value.ts_event, value.ts_init, expires, number, weight, value.label)
        self.stream.signals.deliver([row])

    @supervised
    def _on_decision(self, _: object) -> None:
        if self._deciding:
            self._deciding = False
            self._review_soon()

    def _add(self, bar: Bar) -> int | None:
        """Returns its close; None for a bar that does not count."""
        if (source := self._sources.find(bar.bar_type)) is None:
            return None
        feed, interval = source
        close = stamp = bar.ts_event
        if stamp % interval or stamp != bar.ts_init:
            stamp += interval if is_stamped_at_open(stamp, bar.ts_init, interval) else 0
            close, on_time = bar_close(stamp, interval)
            if not on_time:
                raise DataError(
                    f"A bar of {bar.bar_type} closes at {np.datetime64(stamp // 10**9, 's')} UTC, so these bars do "
                    "not make up UTC days. Use shorter bars, and name them with market.bar_spec."
                )
        # Exchanges end their history with the bar that is still running.
        if self.is_live and close > self.clock.timestamp_ns() + 10**9 * 5 and not self._config.history_client:
            return None
        if not self.stream.add_bar(feed, close, interval, bar_values(bar)):
            self.warn(f"The bar of {feed.asset} for {to_date(day_closed_at(close))} came after that day was closed.")
        return close

    def _review_soon(self, time_ns: float = 0) -> None:
        """Never from on_bar itself: an order sent there would fill other assets at their previous close."""
        lead_ns = _LIVE_LEAD_NS if self.is_live else 0
        time_ns = max(time_ns, self.clock.timestamp_ns() + lead_ns)
        if time_ns < self._review_at:
            self._review_at = time_ns
            self.call_at(int(time_ns), self._review)

    def _review(self) -> None:
        self._review_at, stream = math.inf, self.stream
        if not (self.is_live or self.runtime.own_host):
            self._adopt_intraday_bars()
        while not self._deciding and self.is_running() and (day := stream.next_day) is not None:
            if (due := self._due(day)) > self.clock.timestamp_ns():
                self._review_soon(due)
                return
            self._check_history()
            streamed = self._streamed.pop(day, None) is not None
            if (market := stream.close_day(day)) is not None:
                if stream.days_decided == 1 and not stream.signals:
                    self.warn(f"No signals in {self.settings.catalog} or from the host: the council runs on prices.")
                timing = Timing.AT_CLOSE if streamed or not self.is_live else Timing.FROM_HISTORY
                self._deciding = self.is_live  # there the views come later, and the next day waits for them
                timing = Timing.OVERTAKEN if stream.is_overtaken(day) else timing
                self.publish_message(self.names.market_day_topic, DayClosed(market, timing))

    def _due(self, day: int) -> float:
        """When the day may be closed, as things stand."""
        bars, live, close = self.stream.bars, self.settings.live, close_ns(day)
        if self._history.unanswered and self.clock.timestamp_ns() < self._history.deadline_ns:
            return self._history.deadline_ns
        lagging = bars.lagging(day)
        if self._config.history_client:
            return 0
        if len(lagging) == len(bars.reached):
            return math.inf
        if lagging and (self.is_live or self._greatest_delay > 0):
            quiet = self._streamed.get(day, 0) + int(live.timeout_seconds * 1e9)
            return max(close + int(live.bar_deadline_seconds * 1e9), quiet)
        # Bars stamped 23:59:59.999 come a moment before the signals that are published at the close.
        return close if self.stream.signals.host_delivers and not self.is_live else close + min(0, self._greatest_delay)

    def _ask_for_warm_up(self) -> None:
        stream, yesterday = self.stream, day_closed_at(self.clock.timestamp_ns()) - 1
        first_day = min(day for day in (stream.first_day, stream.last_day, yesterday) if day is not None)
        self._history.ask(self._sources.feeds, max(0, first_bar_day(self.settings, first_day)) * DAY_NS)

    def _check_history(self) -> None:
        """Before the first day closes. One pair without its history would quietly change every decision."""
        history = self._history
        if history.unanswered and history.answered and not self.stream.days_decided:
            raise RunError(
                f"The host left {history.unanswered} request(s) for past bars unanswered. "
                "See its log, raise live.timeout_seconds, and start again."
            )
        history.unanswered = 0

    def _chase_missing_bars(self) -> None:
        if not self.stream.finished:
            self._chase()
            retry_ns = int(self.settings.live.retry_seconds * 1e9)
            self.call_at(self.clock.timestamp_ns() + retry_ns, self._chase_missing_bars)

    def _chase(self) -> None:
        """A stream that was down at the close does not send that bar later."""
        day, now = self.stream.next_day, self.clock.timestamp_ns()
        self._review_soon()
        if self._replaying or self._config.history_client or self.stream.finished or not self.is_running():
            return
        if day is None:
            self.warn("No bars have arrived, so nothing is decided. Asking again.")
            self._history.unanswered = 0
            self._ask_for_warm_up()
        elif now > close_ns(day) + self.settings.live.delay_seconds * 1e9 and (late := self.stream.bars.lagging(day)):
            self.warn(f"No bar of {to_date(day)} yet for {', '.join(feed.asset for feed in late)}. Asking again.")
            if now >= self._history.deadline_ns:
                self._history.unanswered = 0
                self._history.ask([kind for kind, feed in self._sources.feeds.items() if feed in late], day * DAY_NS)

    def _review_daily_until_first_bar(self) -> None:
        """Nothing else would wake this Actor in a backtest that has only intraday bars."""
        self._review()
        if self.stream.next_day is None and not self.stream.finished:
            midnight = (self.clock.timestamp_ns() // DAY_NS + 1) * DAY_NS
            self.call_at(midnight + 1, self._review_daily_until_first_bar)

    def _adopt_intraday_bars(self) -> None:
        for bar in self._sources.adopt(feed for feed, reached in self.stream.bars.reached.items() if not reached):
            self._add(bar)
