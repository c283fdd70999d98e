"""The variables of the templates: a member's evidence, the views, the transcript and the credit report."""

from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import Any

from mrc.agents.agent import View, shares
from mrc.agents.llm.prompts import prices, signals
from mrc.agents.llm.prompts.masking import Mask
from mrc.agents.llm.prompts.odds import odds_table
from mrc.agents.llm.prompts.text import MISSING, Look, number, quoted, signed, table
from mrc.agents.panel import CreditReport
from mrc.council.arrays import CASH
from mrc.council.coalitions import JOINER
from mrc.evidence import Evidence
from mrc.settings.tree import AgentSettings

SPECIALISTS = ("market", "onchain", "macro")
_OWN_AGENT = "member"
_TEXT_LIMIT = 800
_FEWEST_DAYS = 20  # for a Sharpe ratio that means anything
# A council of eight has 254 views for the readout, so they share an allowance of characters.
_ALL_TEXT_LIMIT, _LEAST_TEXT = 9600, 80

type Variables = dict[str, Any]


class Briefing:
    """Every value that it returns is already masked, and outside text is already quoted."""

    def __init__(self, agents: AgentSettings, mask: Mask, look: Look) -> None:
        self._mask = mask
        self._own_agents = {member.name for member in agents.own}
        self._places = {name: place for place, name in enumerate(agents.names, 1)}
        # A rationale is shown in several of a day's prompts.
        self._hide = lru_cache(maxsize=512)(mask.hide)
        self._look = look
        self.models_words = self._hide if self._look.is_first else lru_cache(maxsize=512)(mask.pass_on)

    def subject(self, member: str) -> str:
        """The name of the template that briefs this member."""
        return member if member in SPECIALISTS and member not in self._own_agents else _OWN_AGENT

    def name(self, coalition: str) -> str:
        """A member whose name gives away a coin or a date is shown by its place in the council."""
        return JOINER.join(
            member if self._hide(member) == member else f"member#{self._places.get(member, 0)}"
            for member in coalition.split(JOINER)
        )

    def day(self, evidence: Evidence) -> Variables:
        return {
            "date": "" if self._mask.enabled else evidence.date.isoformat(),
            "assets": list(self._mask.labels(evidence.assets).values()),
            "gauge": True,
            "regime": evidence.regime.label,
            "regime_score": signed(evidence.regime.score, 2),
        }

    def evidence(self, member: str, evidence: Evidence) -> Variables:
        mask, labels, look = self._mask, self._mask.labels(evidence.assets), self._look
        subject = self.subject(member)
        variables: Variables = {"custom": signals.custom_table(evidence, member, mask, look)}
        if subject == "market":
            variables["indicators"] = prices.indicator_table(evidence, labels, look)
            variables["history"] = prices.history_table(evidence, labels)
        else:
            variables["prices"] = prices.price_table(evidence, labels, look)
        if subject == "onchain":
            variables["activity"] = signals.activity_table(evidence, labels, look)
            variables["without_activity"] = signals.without_activity(evidence, labels)
        if subject == "macro":
            reference = "reference coin" if look.masked else "BTC"
            variables |= {
                "reference": reference,
                "daily": signals.daily_table(evidence, look),
                "monthly": signals.monthly_table(evidence, look),
                "web3": signals.web3_table(evidence, mask, look, reference),
                "trading": prices.trading_line(evidence, "BTC", look),
                "futures": signals.futures_table(evidence, labels, look, reference),
                "fear_greed": signals.fear_greed(evidence, look),
                "posts": signals.posts_table(evidence, labels),
                "odds": odds_table(evidence, labels, look),
            }
        return variables

    def digests(self, members: Sequence[str], evidence: Evidence) -> Variables:
        labels, subjects = self._mask.labels(evidence.assets), set(map(self.subject, members))
        return {
            "prices": prices.price_digest(evidence, labels, self._look),
            "activity": signals.activity_digest(evidence, labels, self._look) if "onchain" in subjects else "",
            "macro": signals.macro_digest(evidence, labels, self._look) if "macro" in subjects else "",
            "odds": odds_table(evidence, labels, self._look, per_asset=2) if "macro" in subjects else "",
        }

    def week(self, evidence: Evidence) -> str:
        return prices.history_table(evidence, self._mask.labels(evidence.assets), range(7, 0, -1))

    def views(self, views: Mapping[str, View], evidence: Evidence) -> list[Variables]:
        labels = self._mask.labels(evidence.assets)
        limit = max(_LEAST_TEXT, min(_TEXT_LIMIT, _ALL_TEXT_LIMIT // max(1, len(views))))
        return [
            {
                "name": self.name(coalition),
                "regime": view.regime,
                "weights": _weights(view, labels),
                "rationale": quoted(
                    view.rationale, limit, self._hide if coalition in self._own_agents else self.models_words
                ),
                "stand_in": bool(view.fallback),
            }
            for coalition, view in views.items()
        ]

    def transcript(self, transcript: Sequence[tuple[str, str]]) -> list[Variables]:
        return [
            {"speaker": self.name(speaker), "argument": quoted(argument, _TEXT_LIMIT, self.models_words)}
            for speaker, argument in transcript
        ]

    def credit(self, report: CreditReport) -> Variables:
        def measured(scores: Mapping[str, float], name: str) -> str:
            if self._look.is_first:  # the ledger holds zeros until two returns give it a spread
                return signed(scores.get(name), 2) if report.settled >= 2 else MISSING
            return signed(scores.get(name), 2) if report.settled >= _FEWEST_DAYS else "too few days"

        members = [
            [self.name(name), measured(report.shapley, name), number(weight, ".2f")]
            for name, weight in report.omega.items()
        ]
        coalitions = [
            [
                self.name(name),
                *(measured(scores, name) for scores in (report.sharpe, report.recent_sharpe, report.values)),
            ]
            for name in report.values
        ]
        pairs = [f"{self.name(name)} {number(weight, '.2f')}" for name, weight in report.pair_weights.items()]
        return {
            "members": table(["member", "shapley", "weight"], members),
            "coalitions": table(["coalition", "sharpe", "recent sharpe", "value"], coalitions),
            "pairs": ", ".join(pairs),
            "confidence": number(report.confidence, ".2f"),
            "winner": self.name(report.winner) if report.winner else "",
        }


def _weights(view: View, labels: Mapping[str, str]) -> str:
    """What cannot be traded today counts as cash."""
    held = shares(view)
    parts = [f"{label} {held[asset]:.2f}" for asset, label in labels.items() if held.get(asset, 0) >= 0.005]
    return ", ".join([*parts, f"{CASH} {sum(share for asset, share in held.items() if asset not in labels):.2f}"])
