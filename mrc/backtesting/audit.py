"""Shows that no decision used later data: scramble the future, run again, and compare."""

import datetime
import hashlib
import sys
import sysconfig
from collections import defaultdict
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from types import FrameType
from typing import Any

import msgspec
import numpy as np

from mrc.agents.agent import Agent, View
from mrc.agents.building import build_panel
from mrc.agents.llm.messages import Reply, Request
from mrc.agents.llm.rehearsal import Rehearsal
from mrc.agents.panel import CreditReport, Panel
from mrc.data.market import Bars, MarketData
from mrc.days import close_ns, day_number, to_date
from mrc.decision.inputs import Inputs, Progress, load_inputs
from mrc.errors import SettingsError
from mrc.evidence import Evidence
from mrc.hosts.backtest import run_engine
from mrc.settings import Settings
from mrc.settings.members import find_class

LAYERS = ("evidence", "prompts", "views", "targets")

# A digest of each layer on each day.
type _Fingerprints = dict[str, dict[datetime.date, object]]
_SYSTEM = (*map(sysconfig.get_path, ("stdlib", "purelib", "platlib")), "/etc/", "/proc/", "/sys/", "/usr/share/")
_watches: list[set[str]] = []


@dataclass(frozen=True, slots=True)
class Trial:
    """`changed` has the first day on which a layer differed. It is empty if the trial passed."""

    day: datetime.date
    decisions: int
    prompts: int
    scrambled: int
    changed: dict[str, datetime.date]


@dataclass(frozen=True, slots=True)
class Audit:
    trials: list[Trial]
    repeatable: bool  # false if two runs on the same data differ, which no trial can then tell from a leak
    outside_reads: list[str]

    @property
    def passed(self) -> bool:
        return not self.outside_reads and not any(trial.changed for trial in self.trials)


def audit(settings: Settings, samples: int, progress: Progress = lambda done, total: None) -> Audit:
    with _watching_agents(settings) as outside_reads:
        inputs = load_inputs(settings, Rehearsal)
        first_day, last_day = inputs.settings.window
        if first_day == last_day:
            raise SettingsError("An audit needs two days or more, to have a future to scramble. Set an earlier start.")
        random = np.random.default_rng(settings.seed)
        # One from each stretch of the window; the last day has no future.
        stretches = np.array_split(np.arange(first_day, last_day), min(samples, last_day - first_day))
        days = [int(random.choice(stretch)) for stretch in stretches]
        progress(0, len(days) + 1)
        expected = _run(inputs, inputs.market, days[-1])
        trials: list[Trial] = []
        for day in days:
            progress(len(trials) + 1, len(days) + 1)
            market, scrambled = scramble_after(inputs.market, day, random)
            found = _run(inputs, market, day)
            prompts = sum(len(keys) for keys in found["prompts"].values() if isinstance(keys, frozenset))
            trials.append(Trial(to_date(day), day - first_day + 1, prompts, scrambled, _changes(expected, found, day)))
        progress(len(days) + 1, len(days) + 1)
        repeatable = not any(trial.changed for trial in trials) or _run(inputs, inputs.market, days[-1]) == expected
    return Audit(trials, repeatable, sorted(outside_reads))


def scramble_after(market: MarketData, day: int, random: np.random.Generator) -> tuple[MarketData, int]:
    """Other values for all that was published after that day's close, and how many rows that is."""
    signals, count = {}, 0

    def scramble(table: Bars) -> Bars:
        nonlocal count
        later = table.day > day
        prices, volumes = (np.where(later, np.exp(random.normal(0, 0.3, len(table))), 1) for _ in range(2))
        scaled = (column * prices for column in (table.open, table.high, table.low, table.close))
        count += int(later.sum())
        return Bars(table.day, next(scaled), next(scaled), next(scaled), next(scaled), table.volume * volumes)

    bars = {asset: scramble(table) for asset, table in market.bars.items()}
    traded = market.traded and {asset: scramble(table) for asset, table in market.traded.items()}
    for name, rows in market.signals.items():
        later = rows.published > close_ns(day)
        noise = random.uniform(rows.value.min() / 2, rows.value.max(), len(rows)) if len(rows) else rows.value
        weight = np.where(later, random.uniform(1, 10, len(rows)), rows.weight)
        signals[name] = replace(rows, value=np.where(later, noise, rows.value), weight=weight)
        count += int(later.sum())
    return replace(market, bars=bars, signals=signals, traded=traded), count


def _run(inputs: Inputs, market: MarketData, last_day: int) -> _Fingerprints:
    """Through the engine, which holds the later data too and is stopped before it."""
    asker = _PromptWitness(inputs.settings)
    witness = _EvidenceWitness(build_panel(inputs.settings, asker))
    inputs = replace(inputs, market=market, panel=witness)
    witness.look_ahead(day.evidence for day in inputs.market_days())
    with closing(witness):
        decisions = run_engine(inputs, last_day=last_day)
    return {
        "evidence": {each.date: (witness.digests[each.date], _digest(each.evidence)) for each in decisions},
        "prompts": {date: frozenset(keys) for date, keys in asker.keys.items() if day_number(date) <= last_day},
        "views": {each.date: _digest(each.views) for each in decisions},
        "targets": {each.date: _digest(each.target) for each in decisions},
    }


def _changes(expected: _Fingerprints, found: _Fingerprints, last_day: int) -> dict[str, datetime.date]:
    changed = {}
    for layer in LAYERS:
        dates = (date for date in expected[layer].keys() | found[layer].keys() if day_number(date) <= last_day)
        if differing := [date for date in dates if expected[layer].get(date) != found[layer].get(date)]:
            changed[layer] = min(differing)
    return changed


def _digest(record: object) -> bytes:
    return hashlib.sha256(msgspec.json.encode(record)).digest()


class _PromptWitness(Rehearsal):
    """A reply's key covers the whole request, charts included."""

    def __init__(self, settings: Settings) -> None:
        super().__init__(settings)
        self.keys: dict[datetime.date, set[str]] = defaultdict(set)

    async def ask(self, request: Request, priority: int, urgent: bool = False) -> tuple[Reply, bool]:
        reply, cached = await super().ask(request, priority, urgent)
        self.keys[datetime.date.fromordinal(priority)].add(reply.key)
        return reply, cached


class _EvidenceWitness(Panel):
    def __init__(self, panel: Panel) -> None:
        self._panel = panel
        self.digests: dict[datetime.date, bytes] = {}

    def propose(self, agent: str, evidence: Evidence) -> View:
        return self._panel.propose(agent, evidence)

    def debate(self, evidence: Evidence, views: Mapping[str, View]) -> View:
        return self._panel.debate(evidence, views)

    def read_out(self, evidence: Evidence, views: Mapping[str, View], report: CreditReport) -> View:
        digest = hashlib.sha256(repr((evidence.regime, evidence.assets)).encode())
        for array in (evidence.open, evidence.high, evidence.low, evidence.close, evidence.volume):
            digest.update(array.tobytes())
        for name, series in evidence.signals.items():
            digest.update(name.encode() + series.times.tobytes() + series.values.tobytes() + series.weights.tobytes())
        self.digests[evidence.date] = digest.digest()
        return self._panel.read_out(evidence, views, report)

    def look_ahead(self, days: Iterator[Evidence]) -> None:
        self._panel.look_ahead(days)

    def close(self) -> None:
        self._panel.close()


@contextmanager
def _watching_agents(settings: Settings) -> Iterator[set[str]]:
    """Yields the set that gathers the files and sockets which the user's own agents read."""
    found: set[str] = set()
    if not settings.agents.own:
        yield found
        return
    _install_hook()
    _watches.append(found)
    try:
        yield found
    finally:
        _watches.pop()


@cache
def _install_hook() -> None:
    """Once, since Python cannot remove one."""
    sys.addaudithook(_on_event)


def _on_event(event: str, arguments: tuple[Any, ...]) -> None:
    if not _watches or event not in ("open", "sqlite3.connect", "socket.connect"):
        return
    place = str(arguments[1] if event == "socket.connect" else arguments[0])
    if event == "open":
        writing = any(letter in (arguments[1] or "") for letter in "wax")
        if writing or place.startswith(_SYSTEM) or place.endswith((".py", ".pyc")) or not Path(place).is_file():
            return
    frame: FrameType | None = sys._getframe(1)
    while frame is not None:
        if isinstance(agent := frame.f_locals.get("self"), Agent):
            _watches[-1].add(f"{type(agent).__name__} read {place}")
            return
        if frame.f_code is find_class.__code__:  # its module, as it is imported
            _watches[-1].add(f"{frame.f_locals['member'].class_path} read {place}")
            return
        frame = frame.f_back
