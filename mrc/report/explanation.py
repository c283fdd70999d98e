"""One day of a stored run, with everything that led to it."""

from dataclasses import dataclass
from typing import Any

import msgspec

from mrc.council.arrays import CASH, Floats
from mrc.errors import SettingsError
from mrc.report.attribution import contributions, sources
from mrc.report.stored import StoredRun
from mrc.report.story import tell
from mrc.runs.records import Decision


@dataclass(frozen=True, slots=True)
class Explanation:
    decision: Decision
    sentences: list[str]
    parts: Floats
    asset: str | None
    quote: str

    def as_plain(self) -> dict[str, Any]:
        """The day's line of decisions.jsonl, with `summary` and `contributions`."""
        columns = zip(self.decision.target, self.parts.T.tolist(), strict=True)
        names, count = sources(self.decision), len(self.decision.views)
        split = {
            name: {
                "coalitions": dict(zip(names[:count], parts, strict=False)),
                "steps": dict(zip(names[count:], parts[count:], strict=True)),
            }
            for name, parts in columns
            if self.asset in (None, name)
        }
        return {"summary": self.sentences, **msgspec.to_builtins(self.decision), "contributions": split}


def explain(run: StoredRun, date: object, asset: str | None = None) -> Explanation:
    at = run.day(date)
    decision = run.decisions[at]
    if asset is not None:
        asset = CASH if asset.lower() == CASH else asset.upper()
        if asset not in decision.target:
            raise SettingsError(
                f"{asset} is not in the universe on {decision.date}. Choose from: {', '.join(decision.target)}."
            )
    parts, quote = contributions(decision), run.settings.market.quote
    before = (run.decisions[at - 1], contributions(run.decisions[at - 1])) if at else None
    return Explanation(decision, tell(decision, parts, before, quote, asset), parts, asset, quote)
