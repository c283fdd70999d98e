"""Reads what a chat-completions server sent back."""

import json
import re
from dataclasses import dataclass
from typing import Any

DECLINED = "content_filter"  # as a finish reason
_STATED_WAIT = re.compile(
    r'(?:retry_?delay"\s*:\s*"|(?:try again|retry) (?:in|after) )(?:(\d+)m)?(\d+(?:\.\d+)?) ?(ms|s)', re.IGNORECASE
)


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
    mid_answer: bool = False

    @property
    def may_be_billed(self) -> bool:
        """The model may have answered, and the answer been lost on its way."""
        return self.mid_answer or (self.status is None and not self.unreachable) or self.status in (408, 502, 504, 524)

    def __str__(self) -> str:
        text = self.text if len(self.text) <= 300 else self.text[:300] + "..."
        return text if self.status is None else f"HTTP {self.status}: {text or 'no explanation'}"


def read_response(status: int, content: bytes, retry_after: float | None = None) -> Completion | Failure:
    try:
        body = json.loads(content.decode(errors="replace"))
    except (ValueError, RecursionError):
        body = None
    if retry_after is None and (wait := _STATED_WAIT.search(content.decode(errors="replace").replace("\\", ""))):
        retry_after = 60 * int(wait[1] or 0) + float(wait[2]) / (1000 if wait[3] == "ms" else 1)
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
        return Failure(
            carried,
            _explanation(error) or "the model failed in mid-answer",
            retry_after,
            usage,
            mid_answer=bool(choice),
        )
    message = choice.get("message")
    refused = _text(_mapping(message).get("refusal"))
    if str(choice.get("finish_reason")).lower().startswith((DECLINED, "refusal")) or refused:
        return Completion(refused, "", DECLINED, usage or ReportedUsage())
    if not isinstance(message, dict):
        return Failure(None, "the response holds no message", retry_after, usage)
    return Completion(
        _text(message.get("content")),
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
    def count(*names: str, within: dict[str, Any] = usage) -> int:
        return int(max(_amount(within.get(name)) or 0 for name in names))

    prompt, written = count("prompt_tokens", "input_tokens"), count("completion_tokens", "output_tokens")
    details = usage | _mapping(usage.get("completion_tokens_details") or usage.get("output_tokens_details"))
    # OpenAI counts thinking among the written tokens. Gemini and xAI count it apart, and bill it too.
    thought, total = count("reasoning_tokens", within=details), count("total_tokens")
    written = max(written + thought * (thought > written), total - prompt if prompt else 0)
    # Servers that do not count report zeros.
    return ReportedUsage(prompt or None, written or None, _cost(usage))


def _cost(usage: dict[str, Any]) -> float | None:
    """With a key of one's own, OpenRouter's `cost` is only its fee, and the provider bills the rest."""
    stated = (usage.get("cost"), _mapping(usage.get("cost")).get("total_cost"), usage.get("estimated_cost"))
    cost = next((amount for amount in map(_amount, stated) if amount is not None), None)
    if cost is None and (ticks := _amount(usage.get("cost_in_usd_ticks"))) is not None:
        cost = ticks / 1e10
    details = _mapping(usage.get("cost_details"))
    parts = (_amount(value) or 0.0 for name, value in details.items() if name.startswith("upstream_inference_"))
    upstream = _amount(details.get("upstream_inference_cost")) or sum(parts)
    if usage.get("is_byok", upstream > (cost or 0)):
        return (cost or 0) + upstream if upstream else None
    return cost


def _amount(value: object) -> float | None:
    if isinstance(value, str) and re.fullmatch(r"\d{1,11}(\.\d+)?(e-\d+)?", value):
        return float(value)
    if isinstance(value, bool) or not isinstance(value, int | float) or not 0 <= value < 1e12:
        return None
    return float(value)


def _mapping(value: object) -> dict[str, Any]:
    return value if isinstance(value, dict) else {}
