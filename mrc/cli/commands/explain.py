"""`mrc explain`, `mrc prompts` and `mrc report`."""

from pathlib import Path
from typing import Annotated

import typer

from mrc.agents.llm.client.cache import ReplyCache
from mrc.agents.llm.usage import Call
from mrc.cli.common import DateArgument, JsonOption, RunArgument, echo, print_json
from mrc.cli.output.explain import print_explanation
from mrc.errors import DataError, SettingsError
from mrc.report import explanation
from mrc.report.pages import run_page
from mrc.report.stored import read_run
from mrc.runs.folder import CALLS, REPORT
from mrc.runs.reading import read_lines


def explain(
    run: RunArgument,
    date: DateArgument,
    asset: Annotated[
        str | None, typer.Option(metavar="SYMBOL", help="Split this weight, or cash, into its causes.")
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """Say what changed on one day and why, from evidence to fills."""
    stored = read_run(run)
    day = explanation.explain(stored, date, asset)
    if as_json:
        print_json(day.as_plain())
    else:
        print_explanation(day, stored.summary)


def report(
    run: RunArgument,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Where to write.", show_default="the run's folder")
    ] = None,
) -> None:
    """Make a run's or a live state's report.html again."""
    run_page(read_run(run)).write((out or run) / REPORT)
    echo(f"Wrote {(out or run) / REPORT}")


def prompts(
    run: RunArgument,
    date: DateArgument,
    coalition: Annotated[
        str | None, typer.Option(metavar="NAME", help="Only this one, such as market or market+macro.")
    ] = None,
    images: Annotated[Path | None, typer.Option(metavar="DIR", help="Save the charts there.")] = None,
    cache: Annotated[Path | None, typer.Option(metavar="DIR", help="The reply cache, if it has moved.")] = None,
) -> None:
    """Print one day's prompts and the model's answers."""
    stored_run = read_run(run)
    if not (run / CALLS).is_file():
        raise SettingsError(
            f"{run} asked no model: its views are {stored_run.summary.agents}. Name a run with agents.kind=llm."
        )
    day = stored_run.decisions[stored_run.day(date)].date
    calls = [call for call in read_lines(run / CALLS, Call) if call.date == day]
    names = dict.fromkeys(call.coalition for call in calls)
    if coalition is not None and coalition not in names:
        raise SettingsError(f"No model spoke for {coalition} on {day}. Choose from: {', '.join(names)}.")
    folder = cache or Path(stored_run.settings.llm.cache_dir)
    replies = ReplyCache(folder)
    for call in calls:
        if coalition not in (None, call.coalition):
            continue
        stored = replies.read(call.key)
        if stored is None:
            raise DataError(f"The cache {folder} lacks this run's replies. Name the one that it used with --cache.")
        echo(f"=== {call.coalition}: {call.step} ({call.model}) ===", "bold")
        for message in stored.messages:
            echo(f"--- {message.role} ---", "cyan")
            echo(message.text)
            for number, png in enumerate(message.images, 1):
                echo(f"[chart: {_save(images, f'{day}-{call.key[:8]}-{number}.png', png)}]")
        for title, text in (("reasoning", stored.reply.reasoning), ("reply", stored.reply.text)):
            if text:
                echo(f"--- {title} ---", "cyan")
                echo(text)
        echo(f"Not accepted: {call.fault}.\n" if call.fault else "", "yellow")


def _save(folder: Path | None, name: str, png: bytes) -> str:
    if folder is None:
        return "save it with --images DIR"
    try:
        folder.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(png)
    except OSError as error:
        raise SettingsError(f"Cannot write to {folder}: {error.strerror}. Choose another --images.") from None
    return str(folder / name)
