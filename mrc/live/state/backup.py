"""A copy of a state as of one moment, which can be taken while it trades."""

import datetime
import shutil
from contextlib import closing, suppress
from pathlib import Path

from mrc.errors import SettingsError
from mrc.live.state import keys
from mrc.live.state.exports import CONFIG, Exports
from mrc.live.state.folder import stored_settings
from mrc.live.state.journal import FILE, Journal
from mrc.runs.folder import CALLS, LIVE_MARK, check_destination, staged
from mrc.runs.names import NAME


def back_up(folder: Path, out: Path | None) -> Path:
    """The copy is a state of its own. By default it goes beside the original."""
    now, place = datetime.datetime.now(datetime.UTC), folder.resolve()
    out = out or place.with_name(f"{place.name}-backup-{now:%Y%m%d-%H%M%S}")
    if out.resolve().is_relative_to(place):
        raise SettingsError(f"{out} is inside the state, and would be lost with it. Choose another --out.")
    with closing(Journal(folder)) as journal:
        settings = stored_settings(folder, journal)
        check_destination(out)
        with staged(out, FILE) as scratch:
            journal.copy_to(scratch)
            for name in (CONFIG, LIVE_MARK, CALLS, NAME):
                with suppress(FileNotFoundError):
                    shutil.copyfile(folder / name, scratch / name)
            with closing(Journal(scratch)) as copy:
                copy.require_whole()
                copy.put(keys.BACKED_UP, now)
                Exports(scratch, settings, copy).rewrite()
    return out
