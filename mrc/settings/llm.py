"""Settings of `agents.kind: llm`."""

import datetime
import re
from collections.abc import Iterable
from typing import Annotated, Any, Literal

from msgspec import Meta, field

from mrc.council.parameters import Fraction, NonNegative, Positive, Section
from mrc.settings.providers import check_url, check_variable

DEBATE, READOUT = "debate", "readout"


class Price(Section, frozen=True):
    """USD for a million tokens."""

    input: NonNegative
    output: NonNegative

    def charge(self, prompt_tokens: int, completion_tokens: int) -> float:
        return (prompt_tokens * self.input + completion_tokens * self.output) / 1e6


class LlmSettings(Section, frozen=True):
    # The server
    base_url: str | None = None
    api_key_env: str | None = None
    concurrency: Annotated[int, Meta(ge=1, le=512)] = 8
    timeout_seconds: Positive = 300.0
    retries: Annotated[int, Meta(ge=0, le=100)] = 5
    check_context: bool = False
    # What is asked
    model: str | None = None
    models: dict[str, str] = field(default_factory=dict)
    temperature: Annotated[float, Meta(ge=0, le=2)] | None = 0.7
    max_tokens: Annotated[int, Meta(ge=16)] | None = 2048
    response_format: Literal["json_schema", "json_object", "text"] = "json_schema"
    extra_body: dict[str, Any] = field(default_factory=dict)
    charts: bool = True
    mask: bool = True
    debate_rounds: Annotated[int, Meta(ge=0, le=10)] = 0
    prompts_dir: str | None = None
    prompt_version: Literal[1, 2] | None = None
    report_lag_days: Annotated[int, Meta(ge=0, le=30)] = 0
    training_cutoff: datetime.date | dict[str, datetime.date] | None = None
    # What it may cost
    cache_dir: str = "cache"
    offline: bool = False
    prices: dict[str, Price] = field(default_factory=dict)
    max_calls: Annotated[int, Meta(ge=0)] | None = None
    max_cost_usd: NonNegative | None = None
    max_fallback_rate: Fraction = 0.25

    def __post_init__(self) -> None:
        check_variable("api_key_env", self.api_key_env)
        check_url("base_url", self.base_url and re.sub(r"\?api-version=[\w.-]+$", "", self.base_url))  # Azure's
        if taken := sorted(self.extra_body.keys() & {"model", "messages", "stream", "n", "response_format"}):
            raise ValueError(f"extra_body cannot set {taken[0]}; remove it")

    def model_for(self, role: str) -> str:
        """A role is a specialist's name, `debate` or `readout`."""
        return self.models.get(role) or self.model or ""

    def cutoff_of(self, models: Iterable[str]) -> datetime.date | None:
        """The last day that any of them may remember. None if that is not known for one."""
        if not isinstance(known := self.training_cutoff, dict):
            return known
        return max(known[model] for model in names) if (names := set(models)) and names <= known.keys() else None

    def check_ready(self, roles: tuple[str, ...]) -> None:
        if unknown := sorted(self.models.keys() - {*roles, DEBATE}):
            raise ValueError(f"llm.models names {unknown[0]}, which is not a role; choose from {', '.join(roles)}")
        if not all(map(self.model_for, roles)):
            raise ValueError("agents.kind is llm, so set llm.model, or start from a shipped config such as -c ollama")
