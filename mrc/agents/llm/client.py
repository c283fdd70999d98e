"""Answers a request from the cache, or from the model server within the limits set."""

import asyncio
import random
import time
from collections import defaultdict
from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from msgspec.structs import replace

from mrc.agents.llm.budget import RESUMES, Budget, BudgetSpent
from mrc.agents.llm.cache import ReplyCache, request_key
from mrc.agents.llm.dialect import Dialect, completion_limit
from mrc.agents.llm.exchange import Reply, Request
from mrc.agents.llm.refusals import CONTEXT_ADVICE, diagnose, is_passing, refusal
from mrc.agents.llm.responses import Completion, Failure
from mrc.agents.llm.slots import Slots
from mrc.agents.llm.tokens import estimate_prompt_tokens, estimate_text_tokens, fewest_text_tokens, most_prompt_tokens
from mrc.errors import MrcError, RunError, SettingsError
from mrc.settings.llm import LlmSettings

if TYPE_CHECKING:
    from mrc.agents.llm.transport import Transport

__all__ = ["BudgetSpent", "ModelClient", "ModelUnavailable"]

FIRST_BACKOFF_SECONDS = 1.0
_LONGEST_BACKOFF_SECONDS = 60.0
_LONGEST_RETRY_AFTER_SECONDS = 600.0
_NOTICEABLE_WAIT_SECONDS = 10.0
_SHORTEST_CUT_PROMPT = 512  # tokens; no server's context is smaller


class ModelUnavailable(RunError):
    """The server kept failing."""


class ModelClient:
    """Use it on one event loop. After an error nothing more is sent, but cached replies are still served."""

    def __init__(self, settings: LlmSettings, seed: int, warn: Callable[[str], None]) -> None:
        self._settings = settings
        self._seed = seed
        self._warn = warn
        self._warned: set[str] = set()
        self._cache = ReplyCache(Path(settings.cache_dir))
        self._budget = Budget(settings)
        self._slots = Slots(settings.concurrency)
        self._easel = Slots(1)
        self._painter = ThreadPoolExecutor(1, "mrc-charts")
        self._transport: Transport | None = None
        self._dialects: defaultdict[str, Dialect] = defaultdict(lambda: Dialect(settings.response_format))
        self._first_calls: defaultdict[str, Slots] = defaultdict(lambda: Slots(1))
        self._proven_models: set[str] = set()
        self._server_reached = False
        self._pending: dict[str, asyncio.Task[tuple[Reply, bool]]] = {}
        self._error: MrcError | None = None
        self._stopped = asyncio.Event()

    @property
    def calls(self) -> int:
        """HTTP requests sent, retries included."""
        return self._budget.calls

    @property
    def cost_usd(self) -> float:
        return self._budget.cost_usd

    async def ask(self, request: Request, priority: int, urgent: bool = False) -> tuple[Reply, bool]:
        """The reply, and whether it came without a call. A cancelled ask goes on, and its reply is cached."""
        key = request_key(request, self._settings, self._seed)
        if key in self._pending:
            reply, free = (await asyncio.shield(self._pending[key]))[0], True
        elif (stored := self._cache.get(key)) is not None:
            reply, free = stored, True
        else:
            task = self._pending[key] = asyncio.create_task(self._fetch(key, request, priority, urgent))
            task.add_done_callback(lambda done: done.cancelled() or done.exception())  # nobody may be waiting
            reply, free = await asyncio.shield(task)
        if reply.prompt_cut:
            self._warn_once(
                f"{request.model} counted under half of the tokens sent, so its server is cutting prompts. "
                f"{CONTEXT_ADVICE}. Replies to cut prompts are cached, so then change seed or llm.cache_dir."
            )
        if reply.cost_usd is None and (price := self._settings.prices.get(request.model)):
            reply = replace(reply, cost_usd=price.charge(reply.prompt_tokens, reply.completion_tokens))
        return reply, free

    async def aclose(self) -> None:
        """Send nothing more, and wait for the calls in flight so that they are cached."""
        self._stop(RunError(f"The run was stopped. {RESUMES}"))
        while self._pending:
            await asyncio.wait(self._pending.values())
        if self._transport is not None:
            await self._transport.aclose()
        self._painter.shutdown()
        self._cache.close()

    async def _fetch(self, key: str, request: Request, priority: int, urgent: bool) -> tuple[Reply, bool]:
        try:
            self._connect()
            pngs = await self._draw(request, priority, urgent)
            if request.model not in self._proven_models:
                # One at a time until the model has answered, so that a wrong setting costs one request.
                async with self._first_calls[request.model].hold(priority, urgent):
                    if request.model not in self._proven_models:
                        return await self._call(key, request, pngs, priority, urgent)
            return await self._call(key, request, pngs, priority, urgent)
        except MrcError as error:
            raise self._stop(error) from None
        finally:
            del self._pending[key]

    def _connect(self) -> "Transport":
        self._check_running()
        if self._transport is None:
            if self._settings.offline:
                raise RunError(
                    f"A reply is not in the cache {self._settings.cache_dir}, and llm.offline forbids asking for it. "
                    "Set llm.offline=false, or use the settings, seed and llm.cache_dir of the run that filled it."
                )
            self._budget.check_calls()
            from mrc.agents.llm.transport import Transport

            self._transport = Transport(self._settings)
            self._cache.prepare()
        return self._transport

    async def _draw(self, request: Request, priority: int, urgent: bool) -> dict[str, bytes]:
        images = {image.digest: image for message in request.messages for image in message.images}
        if not images:
            return {}
        async with self._easel.hold(priority, urgent):
            self._check_running()
            return await asyncio.wrap_future(
                self._painter.submit(lambda: {digest: image.draw() for digest, image in images.items()})
            )

    async def _call(
        self, key: str, request: Request, pngs: Mapping[str, bytes], priority: int, urgent: bool
    ) -> tuple[Reply, bool]:
        # The slot is kept between retries, so that a struggling server gets fewer requests and not more.
        async with self._slots.hold(priority, urgent):
            if (stored := self._cache.get(key)) is not None:  # another process asked meanwhile
                return stored, True
            retries = 0
            while True:
                dialect = self._dialects[request.model]
                body = dialect.body(request, pngs, self._settings, self._seed)
                outcome = await self._send(key, request, body)
                if isinstance(outcome, Reply):
                    return self._keep(request, pngs, outcome), False
                self._raise_if_incurable(outcome, request)
                if is_passing(outcome):
                    await self._back_off(outcome, request.model, retries)
                    retries += 1
                elif dialect == self._dialects[request.model]:  # else another call has adapted it already
                    self._adapt(outcome, request, body)

    async def _send(self, key: str, request: Request, body: Mapping[str, Any]) -> Reply | Failure:
        model, budget = request.model, self._budget
        async with budget.call(model, most_prompt_tokens(request), completion_limit(body), self._check_running) as usd:
            started = time.perf_counter()
            outcome = await self._connect().send(body)
            if isinstance(outcome, Completion):
                self._server_reached = True
                return self._bill(key, request, outcome, time.perf_counter() - started)
            self._server_reached |= not outcome.unreachable
            if outcome.timed_out:
                budget.write_off(usd)
            elif usage := outcome.usage:
                budget.charge(model, usage.prompt_tokens or 0, usage.completion_tokens or 0, usage.cost_usd)
            return outcome

    def _bill(self, key: str, request: Request, answer: Completion, seconds: float) -> Reply:
        counted = answer.usage.prompt_tokens
        prompt_tokens = counted or estimate_prompt_tokens(request)
        completion_tokens = answer.usage.completion_tokens or estimate_text_tokens(answer.reasoning + answer.text)
        cost = self._budget.charge(request.model, prompt_tokens, completion_tokens, answer.usage.cost_usd)
        sent = fewest_text_tokens(request)
        cut = sent > _SHORTEST_CUT_PROMPT and prompt_tokens < sent / 2
        text, reasoning, finish_reason = answer.text, answer.reasoning, answer.finish_reason
        return Reply(key, text, reasoning, finish_reason, prompt_tokens, completion_tokens, cost, seconds, cut)

    def _keep(self, request: Request, pngs: Mapping[str, bytes], reply: Reply) -> Reply:
        standing = self._cache.put(request, pngs, reply)
        if reply.cost_usd is None and self._settings.max_cost_usd is not None:
            raise SettingsError(
                f"llm.max_cost_usd cannot be kept, because the server does not say what {request.model} costs. "
                "Set its USD per million input and output tokens in llm.prices, or cap llm.max_calls instead."
            )
        self._proven_models.add(request.model)
        return standing

    def _raise_if_incurable(self, failure: Failure, request: Request) -> None:
        if failure.unreachable and not self._server_reached:
            raise SettingsError(
                f"Nothing answers at {self._settings.base_url} ({failure}). Start the server, or correct llm.base_url."
            )
        if error := diagnose(failure, request, self._settings):
            raise error

    def _adapt(self, failure: Failure, request: Request, body: Mapping[str, Any]) -> None:
        change = self._dialects[request.model].adapted(failure.text, body) if failure.status in (400, 422) else None
        if change is None:
            raise refusal(failure, request, self._settings)
        self._dialects[request.model], news = change
        self._warn_once(f"{request.model} {news}.")

    async def _back_off(self, failure: Failure, model: str, retries: int) -> None:
        seconds = failure.retry_after
        if seconds is None:
            seconds = min(FIRST_BACKOFF_SECONDS * 2**retries, _LONGEST_BACKOFF_SECONDS) * random.uniform(0.5, 1)
        if seconds > _LONGEST_RETRY_AFTER_SECONDS:
            raise ModelUnavailable(f"{model} asks for a wait of {seconds / 60:.0f} minutes ({failure}). {RESUMES}")
        if retries >= self._settings.retries:
            raise ModelUnavailable(
                f"{model} still fails after llm.retries={retries} ({failure}). Check the server at llm.base_url, "
                f"or lower llm.concurrency. {RESUMES}"
            )
        if seconds >= _NOTICEABLE_WAIT_SECONDS:
            self._warn_once(f"{model} is busy or failing, so requests wait before they are tried again.")
        with suppress(TimeoutError):
            await asyncio.wait_for(self._stopped.wait(), seconds)

    def _stop(self, error: MrcError) -> MrcError:
        """The first error is the one that every later ask gets."""
        self._error = self._error or error
        self._stopped.set()
        return self._error

    def _check_running(self) -> None:
        if self._error is not None:
            raise self._error.with_traceback(None)

    def _warn_once(self, message: str) -> None:
        if message not in self._warned:
            self._warned.add(message)
            self._warn(message)
