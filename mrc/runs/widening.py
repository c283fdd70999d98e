"""A selection, or an edit to a live state's universe, changes the coins from day to day."""

from collections.abc import Sequence

from msgspec.structs import replace

from mrc.council.arrays import CASH
from mrc.runs.records import Decision


def assets_of(decisions: Sequence[Decision]) -> tuple[str, ...]:
    """Every coin that was in the universe on some day."""
    lineups = dict.fromkeys(tuple(each.target)[:-1] for each in decisions)
    assets = tuple(dict.fromkeys(asset for lineup in lineups for asset in lineup))
    return assets if len(lineups) == 1 else tuple(sorted(assets))


def widened(decisions: Sequence[Decision]) -> Sequence[Decision]:
    """With every coin on every day, at 0 while it was outside."""
    assets = assets_of(decisions)
    weights, names = dict.fromkeys([*assets, CASH], 0.0), (*assets, CASH)

    def widen(decision: Decision) -> Decision:
        evidence = decision.evidence
        left = [asset for asset in assets if asset not in evidence.returns or asset in evidence.left]
        return replace(
            decision,
            target=weights | decision.target,
            blend=replace(decision.blend, council=weights | decision.blend.council),
            evidence=replace(evidence, returns=dict.fromkeys(assets, 0.0) | evidence.returns, left=left),
        )

    return [each if tuple(each.target) == names else widen(each) for each in decisions]
