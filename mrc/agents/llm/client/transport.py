"""One HTTP request to the model server. Importing this loads openai, so do it only when a call is needed."""

import asyncio
import json
import math
import os
import time
from collections.abc import Mapping
from dataclasses import replace
from email.utils import parsedate_to_datetime
from typing import Any
from urllib.parse import parse_qsl, urlsplit

import msgspec
import openai

from mrc.agents.llm.client.responses import Completion, Failure, read_response
from mrc.errors import RunError, SettingsError
from mrc.settings.llm import LlmSettings
from mrc.text import printable

_CONNECT_SECONDS = 10.0
_NO_KEY = "none"  # openai insists on one
_SHORTEST_SECRET = 6  # blanking a placeholder such as "1" would spoil the answers


class _Client(openai.AsyncOpenAI):
    @property
    def default_headers(self) -> dict[str, Any]:
        """Without those that openai takes from the environment, which are meant for OpenAI's servers alone."""
        usual = {"Accept": "application/json", "Content-Type": "application/json", "User-Agent": self.user_agent}
        return usual | ({"api-key": self.api_key} if "api-version" in self.default_query else {})  # as Azure wants


class Transport:
    def __init__(self, settings: LlmSettings) -> None:
        if settings.base_url is None:
            raise SettingsError("No model server is named. Set llm.base_url, such as http://127.0.0.1:11434/v1.")
        self._key = _read_key(settings.api_key_env)
        self._timeout = settings.timeout_seconds
        url = urlsplit(settings.base_url)
        local = url.hostname in ("127.0.0.1", "localhost", "::1")
        self._base = url._replace(query="").geturl().rstrip("/").removesuffix("/chat/completions")
        self._client = _Client(
            base_url=self._base,
            default_query=dict(parse_qsl(url.query)),
            api_key=self._key or _NO_KEY,
            max_retries=0,
            timeout=openai.Timeout(None, connect=_CONNECT_SECONDS),
            # A proxy cannot reach this machine's loopback address.
            http_client=openai.DefaultAsyncHttpxClient(follow_redirects=False, trust_env=not local),
        )

    async def send(self, body: Mapping[str, Any]) -> Completion | Failure:
        """The outcome holds no key."""
        outcome = await self._post(json.dumps(body, default=msgspec.to_builtins).encode())
        if isinstance(outcome, Failure):
            return replace(outcome, text=printable(" ".join(self._redact(outcome.text).split())))
        return replace(
            outcome,
            text=self._redact(outcome.text),
            reasoning=self._redact(outcome.reasoning),
            finish_reason=self._redact(outcome.finish_reason),
        )

    async def list_models(self) -> set[str]:
        try:
            content = await self._client.get("/models", cast_to=bytes, options={"timeout": _CONNECT_SECONDS})
            return {model["id"] for model in json.loads(content)["data"]}
        except openai.APIConnectionError:
            raise RunError(
                f"Nothing answers at {self._client.base_url}. Start the server, or correct llm.base_url."
            ) from None
        except openai.AuthenticationError:
            raise RunError("The model server refuses the key. Check the variable that llm.api_key_env names.") from None
        except (openai.APIStatusError, ValueError, KeyError, TypeError):
            return set()
        finally:
            await self.aclose()

    async def context_tokens(self, model: str) -> int | None:
        """As Ollama, llama.cpp or vLLM has it set. It costs nothing; None if the server does not say."""
        root = self._base.removesuffix("/v1")
        if await self._fact(f"{root}/api/version"):
            await self._fact(f"{root}/api/generate", {"model": model, "stream": False})  # this only loads the model
            loaded = (await self._fact(f"{root}/api/ps")).get("models") or ()
            sizes = [each.get("context_length") for each in loaded if each.get("name") in (model, f"{model}:latest")]
        else:
            sizes = [(await self._fact(f"{root}/props")).get("default_generation_settings", {}).get("n_ctx")]
            listed = (await self._fact(f"{self._base}/models")).get("data") or ()
            sizes += [each.get("max_model_len") for each in listed if each.get("id") == model]
        return next((size for size in sizes if isinstance(size, int) and size > 0), None)

    async def _fact(self, url: str, body: Mapping[str, Any] | None = None) -> dict[str, Any]:
        try:
            async with asyncio.timeout(self._timeout):
                asked = (
                    self._client.post(url, cast_to=bytes, body=body) if body else self._client.get(url, cast_to=bytes)
                )
                found = json.loads(await asked)
        except (openai.APIError, TimeoutError, ValueError):
            return {}
        return found if isinstance(found, dict) else {}

    async def aclose(self) -> None:
        await self._client.close()

    async def _post(self, content: bytes) -> Completion | Failure:
        try:
            # One deadline for it all, since some servers send whitespace while they work.
            async with asyncio.timeout(self._timeout):
                return read_response(200, await self._client.post("/chat/completions", cast_to=bytes, content=content))
        except TimeoutError:
            return Failure(None, f"no answer within llm.timeout_seconds, {self._timeout:g}")
        except openai.APIStatusError as error:
            response = error.response
            return read_response(response.status_code, response.content, _seconds(response.headers.get("retry-after")))
        except openai.APIConnectionError as error:
            cause = error.__cause__ or error
            kind = type(cause).__name__
            unreachable = kind in ("ConnectError", "ConnectTimeout", "ProxyError")
            return Failure(None, str(cause) or f"the connection failed with {kind}", unreachable=unreachable)

    def _redact(self, text: str) -> str:
        return text.replace(self._key, "[key]") if len(self._key) >= _SHORTEST_SECRET else text


def _read_key(variable: str | None) -> str:
    if variable is None:
        return ""
    key = os.environ.get(variable, "").strip()
    if not key:
        raise SettingsError(f"llm.api_key_env names {variable}, which is not set. Export the key in that variable.")
    if not (key.isascii() and key.isprintable()):
        raise SettingsError(f"{variable}, which llm.api_key_env names, holds characters that no key has. Set it again.")
    return key


def _seconds(retry_after: str | None) -> float | None:
    """Retry-After is a number of seconds or a date."""
    if retry_after is None:
        return None
    try:
        seconds = float(retry_after)
    except ValueError:
        try:
            seconds = parsedate_to_datetime(retry_after).timestamp() - time.time()
        except (ValueError, OverflowError):
            return None
    return max(0.0, seconds) if math.isfinite(seconds) else None


def list_models(settings: LlmSettings) -> set[str]:
    """Costs nothing. Empty for a server that answers, and keeps no list."""
    return asyncio.run(Transport(settings).list_models())
