"""Keeps a state up to date, day after day, until it is told to stop."""

import asyncio
import gc
import signal
import time
from collections.abc import Callable
from contextlib import ExitStack, closing
from dataclasses import dataclass
from pathlib import Path

from msgspec.structs import replace

from mrc.agents.building import build_panel
from mrc.backtesting.inputs import load_inputs, resolve_agents
from mrc.errors import MrcError, RunError, SettingsError, describe
from mrc.live.alerts import Alerts
from mrc.live.exports import Exports
from mrc.live.journal import Journal
from mrc.live.session import Context, Session
from mrc.live.state import begin_or_check, exclusive, grant
from mrc.live.venues import EXCHANGES, check_market, connection_for
from mrc.live.waiting import in_thread
from mrc.settings import Settings, load_settings
from mrc.settings.live import Venue

_DAY_SECONDS = 86_400


@dataclass(frozen=True, slots=True)
class Mode:
    once: bool = False
    dry_run: bool = False
    only_flatten: bool = False
    from_run: Path | None = None


def run_live(
    settings: Settings,
    venue: Venue,
    folder: Path,
    mode: Mode,
    show: Callable[[str], None],
    now: Callable[[], float] = time.time,
) -> None:
    """`now` is the calendar's clock, in Unix seconds."""
    replayed = None
    if venue == "replay":
        inputs = load_inputs(settings)
        settings, replayed, notices = inputs.settings, inputs.market, inputs.notices
    elif settings.agents.kind == "recorded" or settings.simulated:
        raise SettingsError(f"Recorded views and simulated markets cannot trade on {venue}. Use --venue replay.")
    else:
        check_market(venue, settings.market)
        settings, _, notices = resolve_agents(settings)  # so that a wrong class is refused before a state is made
        settings = load_settings(settings, {"catalog": Path(settings.catalog).expanduser().resolve()})
    if strangers := sorted(settings.live.holdings.keys() - set(settings.universe)):
        raise SettingsError(f"live.holdings names {strangers[0]}, which is not in universe. Remove it.")
    connection = connection_for(venue, settings.live)
    with ExitStack() as stack:
        alerts = stack.enter_context(
            closing(Alerts(f"MRC {venue}", None if mode.dry_run else settings.live.alerts_env, show))
        )
        if not mode.dry_run:
            stack.enter_context(exclusive(folder))
        journal = stack.enter_context(closing(Journal(folder, create=True, in_memory=mode.dry_run)))
        begin_or_check(journal, venue, settings, mode.from_run, _traded_days(settings, venue, now())[0])
        for notice in notices:
            alerts.send("warning", notice)
        if venue not in EXCHANGES or mode.dry_run:
            grant(journal, settings, None, alerts)
        exports = None if mode.dry_run else Exports(folder, settings, journal)
        asyncio.run(_Runner(Context(settings, connection, journal, alerts, exports, replayed, now), mode).run())


def _traded_days(settings: Settings, venue: Venue, now: float) -> tuple[int, int]:
    """All of a replay's; otherwise only the last one that has closed."""
    due = int(now - settings.live.delay_seconds) // _DAY_SECONDS - 1
    return settings.window if venue == "replay" else (due, due)


class _Runner:
    def __init__(self, context: Context, mode: Mode) -> None:
        self._context, self._mode = context, mode
        self._journal, self._alerts = context.journal, context.alerts
        self._stopping = False
        self._halt = context.journal.halt
        self._spent: dict[int, tuple[int, float]] = {}  # model calls and USD, by due day

    async def run(self) -> None:
        for number in (signal.SIGTERM, signal.SIGINT):
            asyncio.get_running_loop().add_signal_handler(number, self._stop)
        context, mode = self._context, self._mode
        replay = context.connection.venue == "replay"
        once = mode.once or mode.dry_run or mode.only_flatten
        self._alerts.log(
            f"Running on {context.connection.venue}." + (f" Halted, as {self._halt}." if self._halt else "")
        )
        retry_at, told, sessions, was_flattening = 0.0, None, 0, False
        while not self._stopping:
            self._watch_halt()
            first_traded, due = _traded_days(context.settings, context.connection.venue, context.now())
            last, flattening = self._journal.last_day, self._journal.flattening
            first = first_traded if last is None else last + 1
            days = (
                range(0)
                if mode.only_flatten
                else range(first, (min(due, max(first, first_traded)) if replay and once else due) + 1)
            )
            if not (days or flattening or self._journal.plan or self._journal.open_orders()):
                if once or replay:
                    self._alerts.log("Done." if sessions else "Nothing is due.")
                    return
            elif time.monotonic() >= retry_at or (flattening and not was_flattening):
                sessions, was_flattening = sessions + 1, flattening
                try:
                    await self._run_session(days if days else range(due + 1, due + 1), first_traded)
                except MrcError as error:
                    self._journal.put("error", str(error))
                    if (due, str(error)) != told:
                        self._alerts.send("failure", f"Error: {error}")
                    if once or replay or (sessions == 1 and isinstance(error, SettingsError)):
                        raise
                    retry_at, told = time.monotonic() + context.settings.live.retry_seconds, (due, str(error))
                    self._alerts.log(f"Trying again in {context.settings.live.retry_seconds:g} s.")
                else:
                    self._journal.put("error", None)
                    if once and not (flattening or self._journal.flattening):
                        return
                    continue
            was_flattening &= self._journal.flattening
            await asyncio.sleep(0.25)
        self._alerts.log("Stopped.")

    async def _run_session(self, days: range, first_traded: int) -> None:
        gc.collect()  # NautilusTrader's components must be freed on the thread that made them
        # A day's retries share its budget, and fallbacks are for the guard to judge.
        calls, cost = self._spent.get(first_traded, (0, 0.0))
        settings = self._context.settings.after_spending(calls, cost)
        llm = replace(settings.llm, max_fallback_rate=1.0)
        panel, flattening = build_panel(replace(settings, llm=llm)), self._journal.flattening

        def interrupted() -> bool:
            self._watch_halt()
            return self._stopping or (self._journal.flattening and not flattening)

        try:
            with ExitStack() as resources:
                await Session(self._context, panel, days, resources).run(first_traded, interrupted)
        except MrcError:
            raise
        except Exception as error:  # whatever it was, the journal is whole and a later session can go on
            raise RunError(f"The live session failed: {describe(error)}") from error
        finally:
            self._watch_halt()
            await in_thread(panel.close)
            if usage := panel.usage():
                self._spent = {first_traded: (calls + usage.requests_sent, cost + usage.spent_usd)}
            if self._context.exports:
                self._context.exports.add_calls([call for call in panel.calls() if not call.cached])

    def _watch_halt(self) -> None:
        """A command in another process has no alerts of its own."""
        halt = self._journal.halt
        if halt and not self._halt:
            self._alerts.send("failure", f"Halted, as {halt}. Nothing is traded until `mrc live resume`.")
        elif self._halt and not halt:
            self._alerts.send("info", "Resumed.")
        self._halt = halt

    def _stop(self) -> None:
        self._stopping = True
