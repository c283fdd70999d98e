"""The journal's days as the files that a backtest writes. They can always be made again from it."""

from collections.abc import Sequence
from pathlib import Path

import msgspec

from mrc.agents.llm.usage import Call
from mrc.agents.recorded import DayViews
from mrc.errors import RunError
from mrc.live.journal import Journal
from mrc.runs.folder import CALLS, FILL_COLUMNS, LIVE_MARK, csv_lines, fill_rows
from mrc.runs.records import Decision
from mrc.runs.summary import FORMAT_VERSION, LiveMark
from mrc.settings import Settings
from mrc.settings.loading import dump_settings
from mrc.trading.accounting.benchmarks import Benchmarks


class Exports:
    def __init__(self, folder: Path, settings: Settings, journal: Journal) -> None:
        self._folder = folder
        self._settings = settings
        self._journal = journal
        self.rewrite()

    def rewrite(self) -> None:
        self._benchmarks = Benchmarks.of_universe(self._settings, 0.0)
        self._equity = self._scale = 0.0
        plan = self._journal.plan
        days = [each for each in self._journal.decisions() if each.execution]
        parts = [self._lines(decision) for decision in (days[:-1] if plan else days)]
        heads = {
            "decisions.jsonl": b"",
            "views.jsonl": b"",
            "equity.csv": csv_lines([["date", "mrc", *self._benchmarks.accounts]]),
            "fills.csv": csv_lines([FILL_COLUMNS]),
        }
        for name, head in heads.items():
            self._write(name, head + b"".join(part[name] for part in parts))
        self._write("config.yaml", dump_settings(self._settings).encode())
        self._write(LIVE_MARK, msgspec.json.encode(LiveMark(FORMAT_VERSION, self._journal.identity.venue)))

    def add(self, decision: Decision) -> None:
        for name, lines in self._lines(decision).items():
            self._write(name, lines, append=True)

    def add_calls(self, calls: Sequence[Call]) -> None:
        if calls:
            self._write(CALLS, b"".join(msgspec.json.encode(call) + b"\n" for call in calls), append=True)

    def _lines(self, decision: Decision) -> dict[str, bytes]:
        """Equity is net of deposits and withdrawals, so that it compares with the benchmarks."""
        if (account := decision.execution) is None:
            raise ValueError(f"the decision of {decision.date} has no account")
        self._scale = account.scale_after(self._scale) if self._equity else 1.0
        if not self._equity:
            self._benchmarks = Benchmarks.of_universe(self._settings, account.equity)
        self._equity = account.equity * self._scale or self._equity
        equities = self._benchmarks.trade(decision.evidence)
        return {
            "decisions.jsonl": msgspec.json.encode(decision) + b"\n",
            "views.jsonl": msgspec.json.encode(DayViews(decision.date, decision.views)) + b"\n",
            "equity.csv": csv_lines([[decision.date, self._equity, *equities]]),
            "fills.csv": csv_lines(fill_rows([decision])),
        }

    def _write(self, name: str, content: bytes, *, append: bool = False) -> None:
        path = self._folder / (name if append else f".{name}.new")
        try:
            with path.open("ab" if append else "wb") as file:
                file.write(content)
            path.replace(self._folder / name)
        except OSError as error:
            raise RunError(f"Cannot write to {self._folder}: {error.strerror}. Free some space.") from None
