"""Settings of `agents.kind: llm`."""

import re
from typing import Annotated, Any, Literal
from urllib.parse import urlsplit

from msgspec import Meta, field

from mrc.council.parameters import Fraction, NonNegative, Positive, Section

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
    # What it may cost
    cache_dir: str = "cache"
    offline: bool = False
    prices: dict[str, Price] = field(default_factory=dict)
    max_calls: Annotated[int, Meta(ge=0)] | None = None
    max_cost_usd: NonNegative | None = None
    max_fallback_rate: Fraction = 0.25

    def __post_init__(self) -> None:
        # Settings are written to every run's folder, so no message here repeats a value that may be a key.
        if self.api_key_env is not None and not re.fullmatch(r"[A-Z_][A-Z0-9_]{0,63}", self.api_key_env):
            raise ValueError("api_key_env must be the name of an environment variable in capitals, not the key itself")
        if self.base_url is not None:
            url = urlsplit(self.base_url)
            if url.scheme not in ("http", "https") or not url.hostname or url.port == 0:
                raise ValueError("base_url must be an address such as http://127.0.0.1:11434/v1")
            if url.username or url.password or url.query:
                raise ValueError(
                    "base_url must not hold credentials or a query; name the key's variable in api_key_env"
                )
        if taken := sorted(self.extra_body.keys() & {"model", "messages", "stream", "n", "response_format"}):
            raise ValueError(f"extra_body cannot set {taken[0]}; remove it")

    def model_for(self, role: str) -> str:
        """A role is a specialist's name, `debate` or `readout`."""
        return self.models.get(role) or self.model or ""

    def check_ready(self, roles: tuple[str, ...]) -> None:
        if unknown := sorted(self.models.keys() - {*roles, DEBATE}):
            raise ValueError(f"llm.models names {unknown[0]}, which is not a role; choose from {', '.join(roles)}")
        if not all(map(self.model_for, roles)):
            raise ValueError("agents.kind is llm, so set llm.model, or start from a shipped config such as -c ollama")
