"""Stands in for the model client where no call may be made."""

import json
from pathlib import Path
from typing import Any

from mrc.agents.llm.answers import ASKED_TEXT_LENGTH
from mrc.agents.llm.client.budget import estimate_prompt_tokens
from mrc.agents.llm.client.cache import ReplyCache, request_key
from mrc.agents.llm.messages import Message, Reply, Request
from mrc.settings import Settings

_FILLER = ("a placeholder of the length of an answer, " * 20)[: ASKED_TEXT_LENGTH * 5 // 6]


class Rehearsal:
    """Answers from the cache where it can, and else with a placeholder of a typical size and price."""

    calls = 0
    cost_usd = 0.0

    def __init__(self, settings: Settings) -> None:
        self._llm, self._seed = settings.llm, settings.seed
        self._cache = ReplyCache(Path(settings.llm.cache_dir))

    async def ask(self, request: Request, priority: int, urgent: bool = False) -> tuple[Reply, bool]:
        if (reply := self._cache.find(request, self._llm, self._seed)) is not None:
            return reply, True
        key, text = request_key(request, self._llm, self._seed), json.dumps(_placeholder(request.schema))
        prompt_tokens = estimate_prompt_tokens(request)
        completion_tokens = estimate_prompt_tokens(Request(request.model, (Message("assistant", text),), {}))
        price = self._llm.prices.get(request.model)
        cost = price.charge(prompt_tokens, completion_tokens) if price else None
        return Reply(key, text, "", "stop", prompt_tokens, completion_tokens, cost, 0.0), False

    async def aclose(self) -> None:
        self._cache.close()


def _placeholder(schema: dict[str, Any]) -> object:
    if "properties" in schema:
        return {name: _placeholder(part) for name, part in schema["properties"].items()}
    if "enum" in schema:
        return schema["enum"][-1]
    return 0.07 if schema["type"] == "number" else _FILLER[: schema["maxLength"]]
