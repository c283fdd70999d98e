"""How long a run waits for a model, beyond its cached replay."""

import datetime
from collections.abc import Iterator
from pathlib import Path

from benchmarks.harness import Check, backtest_command, run
from benchmarks.markets import START, paper_catalog
from tests.standins.model_server import ModelServer

_DAYS, _DELAY = 60, 0.5


def waiting(scratch: Path) -> Iterator[Check]:
    window = f"start={START}", f"end={START + datetime.timedelta(_DAYS - 1)}"
    for charts, lag, limit in (("off", 0, 1.3), ("on", 0, 1.5), ("off", 3, 0.6)):
        with ModelServer(delay=_DELAY) as server:
            llm = f"llm={{base_url: '{server.url}', model: stand-in, concurrency: 16, charts: {charts}}}"
            cache = f"llm.cache_dir={scratch / f'replies-{charts}-{lag}'}"
            command = backtest_command(
                paper_catalog(scratch), *window, "agents.kind=llm", llm, cache, f"llm.report_lag_days={lag}"
            )
            asked, replayed = run(command), run(command)
            detail = f"{asked.seconds:.1f} s, replay {replayed.seconds:.1f} s, {len(server.requests)} calls in both"
        waits = (asked.seconds - replayed.seconds) / (_DAYS * _DELAY)
        yield Check(f"answers waited for each day, charts {charts}, lag {lag}", waits, limit, "", detail)
