"""Reads what a chat-completions server sent back, and says what to do about the failures that no retry can cure."""

import json
import re
from dataclasses import dataclass
from typing import Any

from mrc.agents.llm.client.budget import RESUMES
from mrc.agents.llm.messages import Request
from mrc.errors import MrcError, RunError, SettingsError
from mrc.settings.llm import LlmSettings

DECLINED = "content_filter"  # as a finish reason
_STATED_WAIT = re.compile(
    r'(?:retry_?delay"\s*:\s*"|(?:try again|retry) (?:in|after) )(?:(\d+)m)?(\d+(?:\.\d+)?) ?(ms|s)', re.IGNORECASE
)
CONTEXT_ADVICE = "Raise the server's context length (for Ollama, OLLAMA_CONTEXT_LENGTH=16384)"
_OVERFLOW = re.compile(
    r"context.(length|size|window|limit)|maximum (context|model length|number of tokens)|max_model_len"
    r"|(prompt|input) is too long|too many (input )?tokens",
    re.IGNORECASE,
)
_IMAGES = re.compile(r"image|\bvision|multi.?modal|mmproj|content must be a string", re.IGNORECASE)
_UNSUPPORTED = re.compile(r"support|missing data|mmproj|not a multi", re.IGNORECASE)
_LIMIT_TOO_HIGH = re.compile(
    r"max_(completion_)?tokens.{0,80}(too large|at most|less than|exceed|maximum|range|<=)", re.IGNORECASE
)
_NO_MODEL = re.compile(r"(invalid|unknown|not a valid|no such) model|model.{0,80}not.(found|exist)", re.IGNORECASE)
_FILTERED = re.compile(
    r"content.?filter|content.(management.)?policy|ResponsibleAI|moderation|was flagged|usage polic"
    r"|PROHIBITED_CONTENT|data_inspection_failed|inappropriate content",
    re.IGNORECASE,
)
_NO_CREDIT = re.compile(r"insufficient.(quota|credit|balance|funds)|credit balance|billing.hard.limit", re.IGNORECASE)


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


def is_filtered(failure: Failure) -> bool:
    """The server declines this one prompt, and would answer others."""
    return failure.status in (400, 403, 422) and bool(_FILTERED.search(failure.text))


def is_passing(failure: Failure) -> bool:
    return failure.status is None or failure.status in (408, 409, 425, 429) or failure.status >= 500


def diagnose(failure: Failure, request: Request, settings: LlmSettings) -> MrcError | None:
    """None if a retry or a simpler request may still succeed."""
    status, text, model = failure.status, failure.text, request.model
    if status == 402 or _NO_CREDIT.search(text):
        return RunError(f"The model account is out of credit ({failure}). Add credit. {RESUMES}")
    if status is None or status in (408, 429):
        return None
    if status < 400:
        return SettingsError(
            f"The model server redirects elsewhere (HTTP {status}). Set llm.base_url to the final address."
        )
    if status in (401, 403):
        remedy = (
            f"Check the key in {settings.api_key_env}, which llm.api_key_env names, and that it may use {model}."
            if settings.api_key_env
            else "Put a key in an environment variable, and name that in llm.api_key_env."
        )
        return SettingsError(f"The model server denied access ({failure}). {remedy}")
    if status == 413 or _OVERFLOW.search(text):
        return SettingsError(
            f"A request is too long for {model} ({failure}). {CONTEXT_ADVICE}, or lower llm.max_tokens, "
            "set llm.charts=false or trade fewer assets."
        )
    has_images = any(message.images for message in request.messages)
    if has_images and _IMAGES.search(text) and (status < 500 or _UNSUPPORTED.search(text)):
        return SettingsError(f"{model} refuses images ({failure}). Set llm.charts=false, or choose a vision model.")
    if status < 500 and _LIMIT_TOO_HIGH.search(text):
        return SettingsError(f"{model} cannot write that many tokens ({failure}). Lower llm.max_tokens.")
    return None


def refusal(failure: Failure, request: Request, settings: LlmSettings) -> MrcError:
    """For a request that was refused, and that cannot be made simpler."""
    if failure.status == 404 and "requested parameters" in failure.text:
        return SettingsError(
            f"No provider of {request.model} accepts all that is asked ({failure}). Choose another llm.model, "
            "a simpler llm.response_format or llm.temperature=null, or drop require_parameters from llm.extra_body."
        )
    if failure.status in (404, 405) or _NO_MODEL.search(failure.text):
        setting = "llm.model" if request.model == settings.model else "llm.models"
        return SettingsError(
            f"{settings.base_url} does not serve {request.model} ({failure}). Check {setting}, "
            "and llm.base_url, which usually ends in /v1."
        )
    return SettingsError(
        f"The server refused a request for {request.model} ({failure}). "
        "Check llm.model, llm.extra_body and llm.response_format."
    )
