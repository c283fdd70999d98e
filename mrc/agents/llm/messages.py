"""What is sent to a model, and what comes back."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Literal

from msgspec import Struct


@dataclass(frozen=True, slots=True)
class Image:
    """A PNG that is drawn only if it must be sent. `digest` covers all that decides its content."""

    digest: str
    width: int
    height: int
    draw: Callable[[], bytes] = field(compare=False, repr=False)


@dataclass(frozen=True, slots=True)
class Message:
    role: Literal["system", "user", "assistant"]
    text: str
    images: tuple[Image, ...] = ()


@dataclass(frozen=True, slots=True)
class Request:
    model: str
    messages: tuple[Message, ...]
    schema: dict[str, Any]


class Reply(Struct, frozen=True):
    """A server's completed answer, usable or not. Stored in the cache."""

    key: str
    text: str
    reasoning: str
    finish_reason: str
    prompt_tokens: int
    completion_tokens: int
    cost_usd: float | None  # None where neither the server nor llm.prices says
    seconds: float
    prompt_cut: bool = False  # the server counted far fewer tokens than were sent
    context_full: bool = False  # it ended far short of its limit, for want of room

    @property
    def is_spoilt(self) -> bool:
        return self.prompt_cut or self.context_full


def ran_out_of_context(reply: Reply, limit: int | None) -> bool:
    return reply.finish_reason == "length" and (limit is None or reply.completion_tokens < 0.9 * limit)
