"""Gets one coalition's view from a model: ask, repair once, or give up."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, Protocol

from msgspec.structs import replace

from mrc.agents.agent import View
from mrc.agents.llm.answers import (
    BadAnswer,
    Declined,
    Recollection,
    argument_schema,
    read_argument,
    read_recollection,
    read_view,
    recollection_schema,
    view_schema,
)
from mrc.agents.llm.messages import Message, Reply, Request
from mrc.agents.llm.prompts.rendering import Prompts
from mrc.agents.llm.usage import Call
from mrc.agents.panel import CreditReport
from mrc.council.coalitions import JOINER
from mrc.evidence import Evidence
from mrc.settings.llm import DEBATE, READOUT, LlmSettings


class Asker(Protocol):
    """A model client, or something that stands in for one without calling."""

    @property
    def calls(self) -> int: ...

    @property
    def cost_usd(self) -> float: ...

    async def ask(self, request: Request, priority: int, urgent: bool = False) -> tuple[Reply, bool]: ...

    async def aclose(self) -> None: ...


@dataclass(frozen=True, slots=True)
class _Occasion:
    evidence: Evidence
    coalition: str
    role: str


class Conversations:
    """Each method raises `BadAnswer` if an answer is still unusable after one repair request."""

    def __init__(self, settings: LlmSettings, prompts: Prompts, asker: Asker) -> None:
        self.calls: list[Call] = []
        self._settings = settings
        self._prompts = prompts
        self._asker = asker

    async def propose(self, agent: str, evidence: Evidence, notes: Sequence[tuple[str, str]] = ()) -> View:
        return await self._view(_Occasion(evidence, agent, agent), self._prompts.specialist(agent, evidence, notes))

    async def debate(self, evidence: Evidence, views: Mapping[str, View]) -> View:
        occasion = _Occasion(evidence, JOINER.join(views), DEBATE)
        transcript: list[tuple[str, str]] = []
        for speaker in [*views] * self._settings.debate_rounds:
            messages = self._prompts.turn(speaker, evidence, views, transcript)
            argument = await self._ask(occasion, f"turn of {speaker}", messages, argument_schema(), read_argument)
            transcript.append((speaker, self._prompts.mask.reveal(argument)))
        return await self._view(occasion, self._prompts.debate(evidence, views, transcript))

    async def read_out(self, evidence: Evidence, views: Mapping[str, View], report: CreditReport) -> View:
        occasion = _Occasion(evidence, JOINER.join(report.omega), READOUT)
        return await self._view(occasion, self._prompts.readout(evidence, views, report))

    async def decide(
        self, role: str, evidence: Evidence, views: Mapping[str, View], notes: Sequence[tuple[str, str]]
    ) -> View:
        """A baseline's roles speak in turn, with the readout's model and priority."""
        return await self._view(
            _Occasion(evidence, role, READOUT), self._prompts.baseline(role, evidence, views, notes)
        )

    async def remark(
        self, role: str, evidence: Evidence, views: Mapping[str, View], notes: Sequence[tuple[str, str]]
    ) -> str:
        messages = self._prompts.baseline(role, evidence, views, notes)
        text = await self._ask(_Occasion(evidence, role, READOUT), "remark", messages, argument_schema(), read_argument)
        return self._prompts.mask.reveal(text)

    async def recall(self, role: str, evidence: Evidence) -> Recollection:
        """What that role's model makes of the day, when it is asked to remember."""
        schema = recollection_schema(self._prompts.mask.labels(evidence.assets))
        occasion = _Occasion(evidence, "memory", role)
        return await self._ask(occasion, "recall", self._prompts.memory(evidence), schema, read_recollection)

    async def _view(self, occasion: _Occasion, messages: tuple[Message, ...]) -> View:
        labels = self._prompts.mask.labels(occasion.evidence.assets)
        read = partial(read_view, labels=labels, needs_cash=self._settings.prompt_version != 1)
        view = await self._ask(occasion, "view", messages, view_schema(labels), read)
        return replace(view, rationale=self._prompts.mask.reveal(view.rationale))

    async def _ask[Answer](
        self,
        occasion: _Occasion,
        step: str,
        messages: tuple[Message, ...],
        schema: dict[str, Any],
        read: Callable[[Reply], Answer],
        repairing: bool = False,
    ) -> Answer:
        date, model = occasion.evidence.date, self._settings.model_for(occasion.role)
        request = Request(model, messages, schema)
        reply, cached = await self._asker.ask(request, date.toordinal(), urgent=occasion.role == READOUT)
        fault = ""
        try:
            return read(reply)
        except BadAnswer as error:
            fault = str(error)
            if repairing or isinstance(error, Declined):
                raise
        finally:
            self.calls.append(
                Call(
                    date=date,
                    coalition=occasion.coalition,
                    role=occasion.role,
                    step=step,
                    model=model,
                    key=reply.key,
                    cached=cached,
                    prompt_tokens=reply.prompt_tokens,
                    completion_tokens=reply.completion_tokens,
                    cost_usd=reply.cost_usd,
                    seconds=reply.seconds,
                    prompt_cut=reply.prompt_cut,
                    fault=fault,
                )
            )
        messages = self._prompts.repair(messages, reply.text, fault)
        return await self._ask(occasion, f"{step}, repair", messages, schema, read, repairing=True)
