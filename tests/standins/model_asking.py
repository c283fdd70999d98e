"""Puts requests to the real model client, for tests of the client itself."""

import asyncio
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from mrc.agents.llm.client.model_client import ModelClient
from mrc.agents.llm.messages import Image, Message, Reply, Request
from mrc.errors import MrcError
from mrc.settings.llm import LlmSettings
from tests.standins.model_server import ModelServer, Response

SCHEMA = {"type": "object", "properties": {"weight": {"type": "number", "minimum": 0, "maximum": 1}}}


@dataclass
class Asked:
    replies: list[Reply]
    free: list[bool]
    errors: list[MrcError]
    warnings: list[str]
    client: ModelClient


def question(text: object, *images: Image, model: str = "m") -> Request:
    return Request(model, (Message("user", str(text), images),), SCHEMA)


def refuse(status: int, message: str = "no", retry_after: str = "0") -> Response:
    return Response(status, {"error": {"message": message}}, {"Retry-After": retry_after})


def client_of(server: ModelServer, cache: Path, warn: Any = print, **settings: Any) -> ModelClient:
    return ModelClient(
        LlmSettings(**{"base_url": server.url, "model": "m", "cache_dir": str(cache)} | settings), 7, warn
    )


def ask_all(server: ModelServer, cache: Path, requests: int | list[Request] = 1, **settings: Any) -> Asked:
    """Ask all at once, through a new client, and close it."""
    questions = list(map(question, range(requests))) if isinstance(requests, int) else requests
    warnings: list[str] = []
    asked = Asked([], [], [], warnings, client_of(server, cache, warnings.append, **settings))

    async def ask(priority: int, request: Request) -> None:
        try:
            reply, free = await asked.client.ask(request, priority)
        except MrcError as error:
            asked.errors.append(error)
        else:
            asked.replies.append(reply)
            asked.free.append(free)

    async def main() -> None:
        async with asyncio.timeout(60):
            await asyncio.gather(*(ask(*numbered) for numbered in enumerate(questions)))
            await asked.client.aclose()

    asyncio.run(main())
    return asked
