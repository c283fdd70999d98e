"""Tells the failures that no retry can cure, and says what to do about each."""

import re

from mrc.agents.llm.client.budget import RESUMES
from mrc.agents.llm.client.responses import Failure
from mrc.agents.llm.messages import Request
from mrc.errors import MrcError, RunError, SettingsError
from mrc.settings.llm import LlmSettings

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


def is_filtered(failure: Failure) -> bool:
    """The server declines this one prompt, and would answer others."""
    return failure.status in (400, 403, 422) and bool(_FILTERED.search(failure.text))


def is_passing(failure: Failure) -> bool:
    return failure.status is None or failure.status in (408, 409, 425, 429) or failure.status >= 500


def diagnose(failure: Failure, request: Request, settings: LlmSettings) -> MrcError | None:
    """None if a retry or a simpler request may still succeed."""
    status, text, model = failure.status, failure.text, request.model
    if _NO_CREDIT.search(text):
        return _no_credit(failure)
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
    if status == 402:
        return _no_credit(failure)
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


def _no_credit(failure: Failure) -> RunError:
    return RunError(f"The model account is out of credit ({failure}). Add credit. {RESUMES}")
