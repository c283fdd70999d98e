"""Writes a request in the form that a model's server accepts, and learns that form from its refusals."""

import base64
import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

from mrc.agents.llm.messages import Message, Request
from mrc.settings.llm import LlmSettings

_BOUNDS = ("minimum", "maximum", "minLength", "maxLength", "minItems", "maxItems")
_ABOUT_BOUNDS = re.compile(rf"\b({'|'.join(_BOUNDS)})\b", re.IGNORECASE)
_ABOUT_FORMAT = re.compile(r"schema|response.?format|json.?(object|mode)|structured.output|grammar", re.IGNORECASE)
_LIMITS = ("max_tokens", "max_completion_tokens")


@dataclass(frozen=True, slots=True)
class Dialect:
    response_format: str
    bounds: bool = True
    limit_name: str = "max_tokens"
    dropped: frozenset[str] = frozenset()

    def body(self, request: Request, pngs: Mapping[str, bytes], settings: LlmSettings, seed: int) -> dict[str, Any]:
        options = {"temperature": settings.temperature, "max_tokens": settings.max_tokens, "seed": seed}
        options = {name: value for name, value in options.items() if value is not None} | settings.extra_body
        if "max_tokens" in options:
            options.setdefault(self.limit_name, options.pop("max_tokens"))
        body: dict[str, Any] = {"model": request.model, "messages": [_message(m, pngs) for m in request.messages]}
        if self.response_format == "json_schema":
            schema = request.schema if self.bounds else _without_bounds(request.schema)
            described = {"name": "answer", "strict": True, "schema": schema}
            body["response_format"] = {"type": "json_schema", "json_schema": described}
        elif self.response_format == "json_object":
            body["response_format"] = {"type": "json_object"}
        return body | {name: value for name, value in options.items() if name not in self.dropped}

    def adapted(self, complaint: str, body: Mapping[str, Any]) -> tuple[Self, str] | None:
        """A dialect without what the server complained of, and what to tell the user."""
        # OpenRouter does not say which parameter no provider takes, and `seed` is the one that many lack.
        if "seed" in body and re.search(r"no endpoints found(?! for |.*(image|policy))", complaint, re.IGNORECASE):
            return replace(self, dropped=self.dropped | {"seed"}), "has no provider that takes seed, so none is sent"
        named = [name for name in (*_LIMITS, "temperature", "seed") if name in body and name in complaint.lower()]
        if named:
            name = named[0]
            if name == self.limit_name == "max_tokens":
                return replace(self, limit_name=_LIMITS[1]), f"refuses {name}, so {_LIMITS[1]} is sent instead"
            return replace(self, dropped=self.dropped | {name}), f"refuses {name}, so the server's default applies"
        if self.response_format == "json_schema" and self.bounds and _ABOUT_BOUNDS.search(complaint):
            return replace(self, bounds=False), "refuses bounds in a schema, so it gets none; answers are still checked"
        if self.response_format != "text" and _ABOUT_FORMAT.search(complaint):
            simpler = "json_object" if self.response_format == "json_schema" else "text"
            news = f"refuses the format {self.response_format}, so it is asked for {simpler}; answers are still checked"
            return replace(self, response_format=simpler), news
        return None


def completion_limit(body: Mapping[str, Any]) -> int | None:
    return max((body[name] for name in _LIMITS if isinstance(body.get(name), int) and body[name] > 0), default=None)


def _message(message: Message, pngs: Mapping[str, bytes]) -> dict[str, Any]:
    if not message.images:
        return {"role": message.role, "content": message.text}
    urls = (f"data:image/png;base64,{base64.b64encode(pngs[image.digest]).decode()}" for image in message.images)
    images = [{"type": "image_url", "image_url": {"url": url}} for url in urls]
    return {"role": message.role, "content": [{"type": "text", "text": message.text}, *images]}


def _without_bounds(schema: Any) -> Any:
    if not isinstance(schema, dict):
        return schema
    # A bound is a number; a property that happens to have such a name is an object.
    kept = (name for name, value in schema.items() if name not in _BOUNDS or isinstance(value, dict))
    return {name: _without_bounds(schema[name]) for name in kept}
