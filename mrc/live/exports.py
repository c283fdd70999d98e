"""The journal's days as the files that a backtest writes. They can always be made again from it."""

from collections.abc import Sequence
from pathlib import Path

import msgspec

from mrc.agents.llm.usage import Call
from mrc.agents.recorded import DayViews
from mrc.days import day_number
from mrc.errors import RunError
from mrc.live.fills import COLUMNS, fill_rows
from mrc.live.journal import Journal, OrderRow
from mrc.portfolio.benchmarks import Benchmarks
from mrc.runs.folder import CALLS, LIVE_MARK, csv_lines
from mrc.runs.records import Decision
from mrc.runs.summary import FORMAT_VERSION, LiveMark
from mrc.runs.track_record import TrackRecord
from mrc.settings import Settings
from mrc.settings.loading import dump_settings

CONFIG = "config.yaml"


class Exports:
    def __init__(self, folder: Path, settings: Settings, journal: Journal) -> None:
        self.folder, self._settings, self._journal = folder, settings, journal
        self._last: Decision | None = None  # while set, the files hold exactly the journal up to that day

    def write_settings(self) -> None:
        """Only once they have been accepted."""
        text = dump_settings(self._settings)
        self._write(CONFIG, text.encode())
        self._write(LIVE_MARK, msgspec.json.encode(LiveMark(FORMAT_VERSION, self._journal.identity.venue)))
        self._journal.put("settings", text)

    def rewrite(self) -> None:
        days, self._last = [each for each in self._journal.decisions() if each.execution], None
        self._benchmarks = Benchmarks.of_days(self._settings, days)
        self._record = TrackRecord()
        parts = list(map(self._lines, days))
        heads = {
            "decisions.jsonl": b"",
            "views.jsonl": b"",
            "equity.csv": csv_lines([["date", "mrc", *self._benchmarks.accounts]]),
        }
        for name, head in heads.items():
            self._write(name, head + b"".join(part[name] for part in parts))
        rows = self._journal.order_rows()
        self._write("fills.csv", csv_lines([COLUMNS, *fill_rows(rows, self._settings.market.quote)]))
        self._last = days[-1] if days else None

    def add(self, decision: Decision) -> None:
        """A replay appends, as it would otherwise take quadratic time. Elsewhere earlier orders may have ended."""
        last, self._last = self._last, None
        is_next = last is not None and last.date < decision.date and last.target.keys() == decision.target.keys()
        if not (is_next and self._journal.identity.venue == "replay" and decision.execution):
            self.rewrite()
            return
        rows = [OrderRow(day_number(decision.date), 0, order) for order in decision.execution.orders]
        lines = self._lines(decision) | {"fills.csv": csv_lines(fill_rows(rows, self._settings.market.quote))}
        for name, content in lines.items():
            self._write(name, content, append=True)
        self._last = decision

    def add_calls(self, calls: Sequence[Call]) -> None:
        if calls:
            self._write(CALLS, b"".join(msgspec.json.encode(call) + b"\n" for call in calls), append=True)

    def _lines(self, decision: Decision) -> dict[str, bytes]:
        """Equity is net of deposits and withdrawals, so that it compares with the benchmarks."""
        if (account := decision.execution) is None:
            raise ValueError(f"the decision of {decision.date} has no account")
        self._record.read(account)
        equities = self._benchmarks.trade(day_number(decision.date), decision.evidence)
        return {
            "decisions.jsonl": msgspec.json.encode(decision) + b"\n",
            "views.jsonl": msgspec.json.encode(DayViews(decision.date, decision.views)) + b"\n",
            "equity.csv": csv_lines([[decision.date, self._record.net_equity, *equities]]),
        }

    def _write(self, name: str, content: bytes, *, append: bool = False) -> None:
        path = self.folder / (name if append else f".{name}.new")
        try:
            with path.open("ab" if append else "wb") as file:
                file.write(content)
            path.replace(self.folder / name)
        except OSError as error:
            raise RunError(f"Cannot write to {self.folder}: {error.strerror}. Free some space.") from None
