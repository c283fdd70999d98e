"""Asks the coming days' turns early, each as soon as its inputs are known, so that the answers are there in time."""

import asyncio
import logging
import threading
from collections import deque
from collections.abc import Callable, Collection, Coroutine, Iterable, Iterator, Mapping
from concurrent.futures import Future
from dataclasses import dataclass, field
from itertools import islice
from typing import Any

import numpy as np
from msgspec.structs import replace

from mrc.agents.agent import View
from mrc.agents.llm.answers import BadAnswer
from mrc.agents.panel import CreditReport
from mrc.agents.stages import Turn
from mrc.errors import RunError
from mrc.evidence import Evidence, Series

type Answer = View | BadAnswer
type Heard = Mapping[str, Future[View]]
type Ask = Callable[[Turn, Evidence, Heard, CreditReport | None], Future[Answer]]
# An engine's bars hold prices to 12 decimals and 15 digits, and volumes to the coin's own precision.
_DIGITS_LOST, _PRICE_STEP, _VOLUME_STEP, _SCORE_NOISE = 1e-13, 1e-12, 0.5, 1e-6


class BackgroundLoop:
    def __init__(self) -> None:
        self._loop: asyncio.AbstractEventLoop | None = None
        self._lock = threading.Lock()

    def start[Result](self, work: Coroutine[Any, Any, Result]) -> Future[Result]:
        with self._lock:
            if self._loop is None:
                self._loop = asyncio.new_event_loop()
                threading.Thread(target=_serve, args=[self._loop], name="mrc-llm", daemon=True).start()
        return asyncio.run_coroutine_threadsafe(work, self._loop)

    def stop(self, last: Coroutine[Any, Any, None]) -> None:
        """Wait for one last piece of work, and drop whatever else remains."""
        self.start(_wind_up(last)).result()
        if self._loop is not None:
            self._loop.call_soon_threadsafe(self._loop.stop)
            self._loop = None


def finished[Result](result: Result) -> Future[Result]:
    future: Future[Result] = Future()
    future.set_result(result)
    return future


def _serve(loop: asyncio.AbstractEventLoop) -> None:
    loop.run_forever()
    loop.close()


async def _wind_up(last: Coroutine[Any, Any, None]) -> None:
    await last
    remaining = asyncio.all_tasks() - {asyncio.current_task()}
    for task in remaining:
        task.cancel()
    await asyncio.gather(*remaining, return_exceptions=True)


@dataclass(frozen=True, slots=True)
class _Asked:
    heard: Heard
    credit: CreditReport | None
    answer: Future[Answer]
    view: Future[View]  # what the turn is expected to give: the answer, or a fallback


@dataclass(frozen=True, slots=True)
class _Day:
    evidence: Evidence
    asked: dict[str, _Asked] = field(default_factory=dict)


class Prefetch:
    """It knows no order but that of `turns`, and hands an answer only to a turn that has the same inputs.

    `given` are the views that the latest turns gave. `days` is how many are asked at a time, today included.
    """

    def __init__(
        self,
        turns: Collection[Turn],
        ask: Ask,
        loop: BackgroundLoop,
        given: Mapping[str, View],
        own_agents: Collection[str],
        days: int,
    ) -> None:
        self.upcoming: Iterator[Evidence] = iter(())
        self._turns, self._ask, self._loop, self._given = turns, ask, loop, given
        self._own_agents, self._size = own_agents, days
        self._days: deque[_Day] = deque()
        self._expected: dict[str, Future[View]] = {}
        self._opened: Evidence | None = None

    def open(self, evidence: Evidence) -> Evidence:
        """Move on to a turn's day. Returns its evidence as it was offered ahead, before an engine rounded the bars.

        Prompts are made from that, so that they are the same with and without an engine.
        """
        if evidence is not self._opened:
            while self._days and self._days[0].evidence.date < evidence.date:
                self._days.popleft()
            offered = self._days[0].evidence if self._days else next(self.upcoming, evidence)
            if not same_evidence(offered, evidence):
                self._give_up(evidence)
                offered = evidence
            if not self._days:
                self._add_day(offered)
                self.refill()
            self._opened = evidence
        return self._days[0].evidence

    def find(self, turn: Turn, heard: Mapping[str, View], credit: CreditReport | None) -> Future[Answer] | None:
        """The answer to this turn of the open day, if it was asked on these inputs."""
        asked = self._days[0].asked.get(turn.coalition)
        if asked is None or asked.credit != credit:
            return None
        assumed = [(name, view.result()) for name, view in asked.heard.items()]
        return asked.answer if assumed == list(heard.items()) else None

    def refill(self) -> None:
        for evidence in islice(self.upcoming, max(0, self._size - len(self._days))):
            self._add_day(evidence)

    def offer_credit(self, reports: Iterable[CreditReport]) -> None:
        """The reports that the days after the open one will see."""
        for day, credit in zip(islice(self._days, 1, None), reports, strict=False):
            self._ask_turns(day, credit)

    def _add_day(self, evidence: Evidence) -> None:
        self._days.append(day := _Day(evidence))
        self._ask_turns(day, None)

    def _ask_turns(self, day: _Day, credit: CreditReport | None) -> None:
        for turn in self._turns:
            name = turn.coalition
            if name in day.asked or (turn.needs_credit and credit is None):
                continue
            heard = {other: day.asked[other].view for other in turn.hears}
            answer = self._ask(turn, day.evidence, heard, credit)
            previous = self._expected.get(name)
            if previous is None and name in self._given:
                previous = finished(self._given[name])
            self._expected[name] = self._loop.start(_expected_view(answer, day.evidence, previous))
            day.asked[name] = _Asked(heard, credit, answer, self._expected[name])

    def _give_up(self, evidence: Evidence) -> None:
        """The days on offer are not this run's, and asking on would pay for each twice."""
        fact = f"The host's data on {evidence.date} is not the data that was read ahead"
        if self._days and self._own_agents:
            raise RunError(
                f"{fact}, and agent {next(iter(self._own_agents))} has been asked on that already. "
                "Add no bars or signals of your own to the engine, or use mrc.importable_configs."
            )
        logging.getLogger("mrc").warning("Warning: %s, so the model is asked day by day from here on.", fact)
        self.upcoming = iter(())
        self._days.clear()
        self._expected.clear()


def view_or_fallback(answer: Answer, evidence: Evidence, previous: View | None) -> View:
    if isinstance(answer, View):
        return answer
    if previous is not None:
        return replace(previous, fallback=str(answer))
    weights = dict.fromkeys(evidence.assets, 1 / len(evidence.assets))
    return View(weights, evidence.regime.label, "Equal weight, for want of an earlier view.", str(answer))


async def _expected_view(coming: Future[Answer], evidence: Evidence, previous: Future[View] | None) -> View:
    answer = await asyncio.wrap_future(coming)
    if isinstance(answer, View):  # without waiting for the day before
        return answer
    return view_or_fallback(answer, evidence, None if previous is None else await asyncio.wrap_future(previous))


def same_evidence(one: Evidence, other: Evidence) -> bool:
    """Equal, but for what an engine's bars round away."""
    if (one.date, one.assets, one.close.shape) != (other.date, other.assets, other.close.shape):
        return False
    prices, other_prices = ([each.open, each.high, each.low, each.close] for each in (one, other))
    return (
        abs(one.regime.score - other.regime.score) <= _SCORE_NOISE
        and np.allclose(prices, other_prices, _DIGITS_LOST, _PRICE_STEP, equal_nan=True)
        and np.allclose(one.volume, other.volume, _DIGITS_LOST, _VOLUME_STEP, equal_nan=True)
        and one.signals.keys() == other.signals.keys()
        and all(_same_series(series, other.signals[name]) for name, series in one.signals.items())
    )


def _same_series(one: Series, other: Series) -> bool:
    columns = ("times", "values", "weights", "labels")
    return all(np.array_equal(getattr(one, column), getattr(other, column)) for column in columns)
