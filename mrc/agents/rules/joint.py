"""Joint views. They go by what members propose and never by their names, so they serve any agent."""

from collections.abc import Mapping
from typing import NamedTuple

from mrc.agents.agent import View, shares
from mrc.agents.panel import CreditReport
from mrc.agents.rules.stance import NEUTRAL_INVESTED, abstain, listing, make_view
from mrc.council.arrays import EPSILON
from mrc.council.regime import LABELS, Label
from mrc.evidence import Evidence

# A member has its full say on an asset once it departs this far from an equal share.
_FULL_VOICE = 0.25
# Members without an opinion on an asset still settle its weight if nobody has one.
_MIN_VOICE = 0.001
# What rounded weights can differ from the neutral portfolio by.
_ROUNDING = 0.001
_CONVICTION = 0.25
_CAUTION = 0.5
_BEST_COALITION_SHARE = 0.25


class _Position(NamedTuple):
    """`mix` says how the invested part is split among today's assets, and sums to 1."""

    mix: list[float]
    invested: float
    label: Label
    reason: str


class _Holding(NamedTuple):
    """One view, over today's assets."""

    shares: list[float]
    multiples: list[float]  # of an equal share
    voices: list[float]  # how much it cares about each asset
    exposure: float
    abstains: bool


def debate(evidence: Evidence, views: Mapping[str, View]) -> View:
    """The joint view of members who have an equal say."""
    position = _deliberate(evidence, views, dict.fromkeys(views, 1.0))
    if position is None:
        return abstain(evidence, f"All of {listing(list(views))} abstain.")
    return make_view(evidence, *position)


def read_out(evidence: Evidence, views: Mapping[str, View], report: CreditReport) -> View:
    """A debate in which each agent's say is its Shapley weight ω, drawn towards the best smaller joint view."""
    credit = ", ".join(f"{name} {say:.0%} (φ {report.shapley[name]:+.2f})" for name, say in report.omega.items())
    credit = f"Credit after {report.settled} returns: {credit}."
    position = _deliberate(evidence, {name: views[name] for name in report.omega}, report.omega)
    if position is None:
        return abstain(evidence, f"{credit} All abstain.")
    mix, invested, label, reason = position

    best = max((name for name in views if name not in report.omega), key=report.values.__getitem__, default=None)
    if best is not None and report.values[best] > 0:
        share = _BEST_COALITION_SHARE * report.confidence
        kept, theirs = (1 - share) * invested, _holding(evidence, views[best]).shares
        held = [kept * own + share * their for own, their in zip(mix, theirs, strict=True)]
        invested = sum(held)
        mix = held if invested > EPSILON else mix
        reason += f" {share:.0%} follows {best}, the best joint record (value {report.values[best]:+.2f})."
    return make_view(evidence, mix, invested, label, f"{credit} {reason}")


def _deliberate(evidence: Evidence, views: Mapping[str, View], trust: Mapping[str, float]) -> _Position | None:
    """None if every member abstains."""
    holdings, says, labels, stances = [], [], [], []
    for name, view in views.items():
        holding = _holding(evidence, view)
        if holding.abstains:
            stances.append(f"{name} abstains")
            continue
        holdings.append(holding)
        says.append(max(trust[name], EPSILON))
        labels.append(view.regime)
        stances.append(f"{name} {view.regime} at {holding.exposure:.0%}")
    if not holdings:
        return None
    invested, label, verdict = _settle_exposure([holding.exposure for holding in holdings], says, labels)
    reason = f"{', '.join(stances)}. {verdict}: {invested:.0%} invested."
    return _Position(_settle_mix(holdings, says), invested, label, reason)


def _settle_mix(holdings: list[_Holding], says: list[float]) -> list[float]:
    """For each asset, the mean of the members' multiples, weighted by say times voice."""
    mix = []
    for at in range(len(holdings[0].shares)):
        wanted = heard = 0.0
        for holding, say in zip(holdings, says, strict=True):
            wanted += say * (holding.voices[at] * holding.multiples[at])
            heard += say * holding.voices[at]
        mix.append(wanted / heard)
    total = sum(mix)
    return [part / total for part in mix]


def _settle_exposure(exposures: list[float], says: list[float], labels: list[Label]) -> tuple[float, Label, str]:
    total = sum(says)
    mean = sum(say * exposure for say, exposure in zip(says, exposures, strict=True)) / total
    support = dict.fromkeys(LABELS, 0.0)
    for label, say in zip(labels, says, strict=True):
        support[label] += say / total
    if len(labels) == 1:
        return mean, labels[0], "One opinion stands"
    if set(labels) == {"bull"}:
        return mean + _CONVICTION * (1 - mean), "bull", "Agreement cuts cash"
    if set(labels) == {"bear"}:
        return mean * (1 - _CONVICTION), "bear", "Agreement cuts holdings"
    # The lead over the opposite label must be half of the say, so that a bull and a bear cancel.
    lead = support["bull"] - support["bear"]
    label = "volatile" if abs(lead) < 0.5 - EPSILON else "bull" if lead > 0 else "bear"
    conflict = 2 * min(support["bull"], support["bear"])
    if conflict > 0:
        return mean - _CAUTION * conflict * (mean - min(exposures)), label, "Conflict favours the most cautious"
    return mean, label, "No conflict"


def _holding(evidence: Evidence, view: View) -> _Holding:
    """What a view gives to an asset that is not among today's cannot be bought, and so is cash."""
    by_asset, count = shares(view), len(evidence.assets)
    held = [by_asset.get(asset, 0.0) for asset in evidence.assets]
    exposure = sum(held)
    # A member that holds only cash prefers no asset.
    multiples = [share * count / exposure for share in held] if exposure > EPSILON else [1.0] * count
    voices = [min(abs(multiple - 1.0), _FULL_VOICE) + _MIN_VOICE for multiple in multiples]
    abstains = abs(exposure - NEUTRAL_INVESTED) < _ROUNDING and max(held) == min(held)
    return _Holding(held, multiples, voices, exposure, abstains)
