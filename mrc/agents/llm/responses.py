"""Reads what a chat-completions server sent back."""

import json
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True, slots=True)
class ReportedUsage:
    prompt_tokens: int | None = None
    completion_tokens: int | None = None
    cost_usd: float | None = None


@dataclass(frozen=True, slots=True)
class Completion:
    text: str
    reasoning: str
    finish_reason: str
    usage: ReportedUsage


@dataclass(frozen=True, slots=True)
class Failure:
    """`status` is None where no HTTP status tells what went wrong."""

    status: int | None
    text: str
    retry_after: float | None = None
    usage: ReportedUsage | None = None
    unreachable: bool = False
    timed_out: bool = False

    def __str__(self) -> str:
        text = self.text if len(self.text) <= 300 else self.text[:300] + "..."
        return text if self.status is None else f"HTTP {self.status}: {text or 'no explanation'}"


def read_response(status: int, content: bytes, retry_after: float | None = None) -> Completion | Failure:
    try:
        body = json.loads(content.decode(errors="replace"))
    except (ValueError, RecursionError):
        body = None
    if status >= 300:
        return Failure(status, _explanation(body) or content.decode(errors="replace"), retry_after)
    if not isinstance(body, dict):
        return Failure(None, "the response is not a JSON object", retry_after)
    choices = body.get("choices")
    choice = _mapping(choices[0] if isinstance(choices, list) and choices else None)
    usage = _usage(body["usage"]) if isinstance(body.get("usage"), dict) else None
    error = body.get("error") or choice.get("error")
    if error or choice.get("finish_reason") == "error":
        code = str(_mapping(error).get("code"))
        carried = int(code) if len(code) == 3 and code.isdecimal() and code[0] in "45" else None
        return Failure(carried, _explanation(error) or "the model failed in mid-answer", retry_after, usage)
    if not isinstance(message := choice.get("message"), dict):
        return Failure(None, "the response holds no message", retry_after, usage)
    return Completion(
        _text(message.get("content")) or _text(message.get("refusal")),
        _text(message.get("reasoning")) or _text(message.get("reasoning_content")),
        _text(choice.get("finish_reason")),
        usage or ReportedUsage(),
    )


def _explanation(error: object, depth: int = 0) -> str:
    """The fields that explain an error. Others may echo the request, whose words would mislead the diagnosis."""
    if isinstance(error, str):
        return _text(error)
    if depth > 5:
        return ""
    if isinstance(error, dict):
        names = ("error", "message", "detail", "loc", "msg", "param", "code", "metadata", "raw")
        error = [error.get(name) for name in names]
    if not isinstance(error, list):
        return ""
    return " ".join(filter(None, (_explanation(part, depth + 1) for part in error)))


def _text(content: object) -> str:
    if isinstance(content, list):
        parts = (part.get("text") if _mapping(part).get("type", "") == "text" else part for part in content)
        content = "".join(part for part in parts if isinstance(part, str))
    # JSON can carry half of a surrogate pair, which no file can.
    return content.encode(errors="replace").decode() if isinstance(content, str) else ""


def _usage(usage: dict[str, Any]) -> ReportedUsage:
    prompt, completion = _amount(usage.get("prompt_tokens")), _amount(usage.get("completion_tokens"))
    # Servers that do not count report zeros.
    return ReportedUsage(
        int(prompt) if prompt else None, int(completion) if completion else None, _amount(usage.get("cost"))
    )


def _amount(value: object) -> float | None:
    if isinstance(value, bool) or not isinstance(value, int | float) or not 0 <= value < 1e12:
        return None
    return float(value)


def _mapping(value: object) -> dict[str, Any]:
    return value if isinstance(value, dict) else {}
