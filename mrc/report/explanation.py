"""One day of a stored run: everything that led to it, and what changed in a few plain sentences."""

from dataclasses import dataclass
from typing import Any

import msgspec
import numpy as np

from mrc.council.arrays import CASH, Floats
from mrc.errors import SettingsError
from mrc.report.attribution import contributions, source_words, sources
from mrc.report.stored import StoredRun
from mrc.runs.records import Decision
from mrc.text import count

# Half of a printed tenth of a percent.
_NOTICEABLE = 0.0005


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
        names, views = sources(self.decision), len(self.decision.views)
        split = {
            name: {
                "coalitions": dict(zip(names[:views], parts, strict=False)),
                "steps": dict(zip(names[views:], parts[views:], strict=True)),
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


def tell(
    decision: Decision, parts: Floats, before: tuple[Decision, Floats] | None, quote: str, asset: str | None = None
) -> list[str]:
    """`parts` are the day's contributions, and `before` the previous day with its own."""
    names, regime, credit = list(decision.target), decision.regime, decision.credit
    earlier = before[0].regime.label if before else regime.label
    course = "was" if earlier == regime.label else f"turned from {earlier} to"
    sentences = [f"On {decision.date} the regime {course} {regime.label} (score {regime.score:+.2f})."]

    if before is not None and list(before[0].target) != names:
        columns_then = dict(zip(before[0].target, before[1].T, strict=True))
        before = before[0], np.column_stack([columns_then.get(name, np.zeros(len(before[1]))) for name in names])
    change = parts if before is None or len(before[1]) != len(parts) else parts - before[1]
    sizes: list[float] = np.abs(change.sum(axis=0)).tolist()
    columns = [names.index(asset)] if asset else sorted(range(len(names)), key=sizes.__getitem__, reverse=True)[:2]
    told = [
        _move(decision, names[column], change[:, column].tolist(), first=before is None)
        for column in columns
        if asset or sizes[column] >= _NOTICEABLE
    ]
    sentences += told or ["The target hardly changed."]

    leader = max(decision.blend.adjusted, key=decision.blend.adjusted.__getitem__)
    why = (
        "winner takes all on its recent Sharpe ratio"
        if credit.winner == leader
        else f"Shapley credit {credit.shapley[leader]:+.2f}"
    )
    why = why if credit.settled >= 2 else "no record yet, so by the regime alone"
    sentences.append(f"The {leader} agent had the most say, {decision.blend.adjusted[leader]:.0%} ({why}).")
    if fallen := [name for name, view in decision.views.items() if view.fallback]:
        sentences.append(f"An earlier view stood in for {', '.join(fallen)}.")
    if account := decision.execution:
        fills = [fill for order in account.orders for fill in order.fills]
        traded, fees = sum(fill.quantity * fill.price for fill in fills), sum(fill.fee for fill in fills)
        sentences.append(
            f"{count(len(account.orders), 'order')} traded {traded:,.0f} {quote} and paid {fees:,.2f} in fees."
            if account.orders
            else "No order was sent."
        )
        sentences += account.notes
    return sentences + decision.notes


def _move(decision: Decision, name: str, change: list[float], *, first: bool) -> str:
    weight, move, title = decision.target[name], sum(change), "Cash" if name == "cash" else name
    if abs(move) < _NOTICEABLE:
        return f"{title} stayed at {weight:.1%}."
    # These count as one cause: authority passing between coalitions, or a cap answering a view, moves only the parts.
    council = len(decision.views) + [step.name for step in decision.risk.steps].index("caps") + 1
    causes = [sum(change[:council]), *change[council:]]
    main = causes.index(max(causes) if move > 0 else min(causes))
    cause = "the council's views" if main == 0 else f"the {source_words(decision)[council + main - 1]}"
    if name in decision.evidence.left:
        cause = "its leaving the universe"
    opening = (
        f"{title} began at {weight:.1%}"
        if first
        else f"{title} {'rose' if move > 0 else 'fell'} from {max(0.0, weight - move):.1%} to {weight:.1%}"
    )
    return f"{opening}, mostly through {cause} ({100 * causes[main]:+.1f} points)."
