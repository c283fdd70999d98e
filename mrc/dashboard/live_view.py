"""A live state as the dashboard shows and commands it. Trading never waits for its reading."""

import csv
import secrets
import threading
import time
from contextlib import closing, suppress
from pathlib import Path
from typing import Any, Literal

import numpy as np
from msgspec import Struct

from mrc.errors import MrcError, SettingsError, describe
from mrc.live import control
from mrc.live.execution.valuation import Prices
from mrc.live.state.folder import stored_settings
from mrc.live.state.journal import Journal
from mrc.live.state.records import Request
from mrc.live.status import current_prices, status_of
from mrc.report.attribution import contributions
from mrc.report.explanation import tell
from mrc.runs.metrics import drawdowns
from mrc.runs.records import Decision
from mrc.runs.summary import STRATEGY_NAMES

ACTIONS = ("halt", "resume", "flatten")
# The exchange's rate limit is shared with the process that trades.
_PRICE_SECONDS, _SECONDS_AFTER_FAILURE = 60, 600


class Answer(Struct, frozen=True):
    action: str
    outcome: Literal["under way", "done", "failed"]
    text: str


class LiveView:
    def __init__(self, folder: Path) -> None:
        self._folder, self._lock = folder, threading.Lock()
        self._prices: tuple[float, Prices] | None = None  # and when they were asked for
        self._prices_due = 0.0
        self._answer: Answer | None = None
        self._flattening: threading.Thread | None = None

    def snapshot(self) -> dict[str, Any]:
        with closing(Journal(self._folder)) as journal, journal.transaction(read_only=True):
            last_day, is_trading = journal.last_day or 0, journal.plan is not None
            asked, prices = self._prices or (time.time(), Prices(last_day, journal.identity.quote))
            if time.time() - asked >= 3 * _PRICE_SECONDS:
                prices = Prices(last_day, prices.quote, error=prices.error)
            days, settings = journal.decisions(last_day - 1), stored_settings(self._folder, journal)
            status = status_of(self._folder, journal, settings, prices, time.time())
        with self._lock:
            if not is_trading and time.time() >= self._prices_due:
                self._prices_due = time.time() + _SECONDS_AFTER_FAILURE
                threading.Thread(target=self._fetch_prices, daemon=True).start()
        decision = _decision(days, status.quote) if days else None
        return {
            "status": status,
            "decision": decision,
            "curves": self._curves(),
            "answer": self._answer,
            "now": time.time(),
        }

    def act(self, action: str) -> Answer:
        with self._lock:
            if action != "halt" and self._flattening and self._flattening.is_alive():
                raise SettingsError("Flattening is under way. Wait until it has ended.")
            if action == "halt":
                control.halt(self._folder, "Halt was pressed in the dashboard")
                self._answer = answer = Answer(action, "done", "Halted. No further order is sent until you resume.")
            elif action == "resume":
                self._answer = answer = Answer(action, "done", " ".join(control.resume(self._folder)))
            else:
                self._answer = answer = Answer(action, "under way", "Selling every managed coin.")
                self._flattening = threading.Thread(target=self._flatten, daemon=True)
                self._flattening.start()
            return answer

    def _flatten(self) -> None:
        try:
            lines = control.submit(self._folder, Request(secrets.token_hex(8), "flatten"))
        except Exception as error:  # whatever it was, the page must not go on saying that it is under way
            self._answer = Answer("flatten", "failed", str(error) if isinstance(error, MrcError) else describe(error))
        else:
            self._answer = Answer("flatten", "done", " ".join(lines))

    def _fetch_prices(self) -> None:
        with suppress(MrcError), closing(Journal(self._folder)) as journal:
            prices = current_prices(stored_settings(self._folder, journal), journal)
            self._prices = time.time(), prices
            self._prices_due = time.time() + (_SECONDS_AFTER_FAILURE if prices.error else _PRICE_SECONDS)

    def _curves(self) -> list[dict[str, Any]]:
        """None while a row is half written."""
        with (
            suppress(OSError, KeyError, TypeError, ValueError),
            (self._folder / "equity.csv").open(encoding="utf-8") as file,
        ):
            rows = list(csv.DictReader(file))
            curves = {
                title: np.array([float(row[name]) for row in rows])
                for name, title in STRATEGY_NAMES.items()
                if rows and name in rows[0]
            }
            dates = [row["date"] for row in rows]
            return [
                {"name": title, "dates": dates, "equity": curve.tolist(), "drawdown": (-drawdowns(curve)).tolist()}
                for title, curve in curves.items()
            ]
        return []


def _decision(days: list[Decision], quote: str) -> dict[str, Any]:
    last, before = days[-1], (days[-2], contributions(days[-2])) if len(days) > 1 else None
    return {
        "story": tell(last, contributions(last), before, quote),
        "target": last.target,
        "views": [(name, view.regime, view.rationale, view.fallback) for name, view in last.views.items()],
    }
