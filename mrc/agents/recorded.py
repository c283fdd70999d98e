"""Replays the views of a views.jsonl."""

import datetime
from collections.abc import Collection, Mapping
from pathlib import Path

import msgspec

from mrc.agents.agent import View, find_fault
from mrc.agents.panel import CreditReport, Panel
from mrc.council.coalitions import JOINER, Coalitions
from mrc.errors import DataError
from mrc.evidence import Evidence
from mrc.settings.tree import PAPER_AGENTS
from mrc.text import decode_text


class DayViews(msgspec.Struct, frozen=True):
    """A line of views.jsonl."""

    date: datetime.date
    views: dict[str, View]


class RecordedPanel(Panel):
    def __init__(self, path: Path) -> None:
        self._path = path
        self._days: dict[datetime.date, dict[frozenset[str], View]] = {}
        lines = _read_lines(path)
        for number, line in lines:
            views = {frozenset(name.split(JOINER)): view for name, view in line.views.items()}
            if line.date in self._days or len(views) < len(line.views):
                raise DataError(f"{path}, line {number} repeats a view of {line.date}. Keep one of them.")
            self._days[line.date] = views
        if len(self._days) < 2:
            raise DataError(f"{path} holds views for fewer than two days. Give the views.jsonl of a run.")
        self.first, self.last = min(self._days), max(self._days)
        recorded = tuple(max(lines[0][1].views, key=len, default="").split(JOINER))
        self.agents = PAPER_AGENTS if set(recorded) == set(PAPER_AGENTS) else recorded

    def check(
        self, agents: Collection[str], universe: Collection[str], start: datetime.date, end: datetime.date
    ) -> None:
        """Refuse, before anything runs, a window that lacks a usable view."""
        coalitions, assets = Coalitions(tuple(agents)), set(universe)
        for offset in range((end - start).days + 1):
            date = start + datetime.timedelta(offset)
            if date not in self._days:
                raise DataError(
                    f"{self._path} has no views for {date}; it runs from {self.first} to {self.last}. "
                    "Set start and end to days that it covers."
                )
            for name, members in zip(coalitions.names, coalitions.members, strict=True):
                view = self._days[date].get(frozenset(members))
                fault = "it is missing" if view is None else find_fault(view, assets)
                if fault:
                    raise DataError(
                        f"{self._path}: the view of {name} on {date} cannot be used: {fault}. "
                        "Correct the file, or set universe and agents.members to match it."
                    )

    def propose(self, agent: str, evidence: Evidence) -> View:
        return self._days[evidence.date][frozenset([agent])]

    def debate(self, evidence: Evidence, views: Mapping[str, View]) -> View:
        return self._days[evidence.date][frozenset(views)]

    def read_out(self, evidence: Evidence, views: Mapping[str, View], report: CreditReport) -> View:
        return self._days[evidence.date][frozenset(report.omega)]


def _read_lines(path: Path) -> list[tuple[int, DayViews]]:
    try:
        text = decode_text(path.read_bytes())[0]
    except OSError as error:
        raise DataError(f"Cannot read {path}: {error.strerror}. Set agents.path to a run's views.jsonl.") from None
    decoder, lines = msgspec.json.Decoder(DayViews), []
    for number, line in enumerate(text.split("\n"), 1):
        try:
            if line.strip():
                lines.append((number, decoder.decode(line)))
        except msgspec.DecodeError as error:
            raise DataError(
                f"{path}, line {number}: {error}. Each line must be like "
                '{"date": "2024-02-01", "views": {"market": {"regime": "bull", "weights": {"BTC": 1}}, ...}}.'
            ) from None
    return lines
