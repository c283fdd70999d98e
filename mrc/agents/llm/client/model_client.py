"""Answers a request from the cache, or from the model server within the limits set."""

import asyncio
import math
import random
import time
from collections import defaultdict
from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from msgspec.structs import replace

from mrc.agents.llm.client.budget import (
    RESUMES,
    Budget,
    context_needed,
    estimate_prompt_tokens,
    estimate_text_tokens,
    fewest_text_tokens,
    most_prompt_tokens,
)
from mrc.agents.llm.client.cache import ReplyCache, key_to_store, request_key
from mrc.agents.llm.client.dialect import Dialect, completion_limit
from mrc.agents.llm.client.responses import (
    CONTEXT_ADVICE,
    DECLINED,
    Completion,
    Failure,
    diagnose,
    is_filtered,
    is_passing,
    refusal,
)
from mrc.agents.llm.client.throttling import Pace, Slots
from mrc.agents.llm.messages import Reply, Request, ran_out_of_context
from mrc.errors import MrcError, RunError, SettingsError
from mrc.settings.llm import LlmSettings

if TYPE_CHECKING:
    from mrc.agents.llm.client.transport import Transport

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
        self._pace = Pace(settings.concurrency)
        self._contexts: dict[str, int | None] = {}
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
        elif (stored := self._cache.find(request, self._settings, self._seed)) is not None:
            reply, free = stored, True
        else:
            task = self._pending[key] = asyncio.create_task(self._fetch(key, request, priority, urgent))
            task.add_done_callback(lambda done: done.cancelled() or done.exception())  # nobody may be waiting
            reply, free = await asyncio.shield(task)
        if reply.is_spoilt:
            cause = (
                "counted under half of the tokens sent, so its server is cutting prompts"
                if reply.prompt_cut
                else "stopped far short of llm.max_tokens, so its context is full"
            )
            self._warn_once(
                f"{request.model} {cause}. {CONTEXT_ADVICE}, and run again: such replies are asked for anew."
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
            from mrc.agents.llm.client.transport import Transport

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
        async with self._pace.slots.hold(priority, urgent):
            # Another process may have asked meanwhile.
            if (stored := self._cache.find(request, self._settings, self._seed)) is not None:
                return stored, True
            await self._check_context(request)
            retries = 0
            while True:
                while self._pace.wait_seconds > 0 and self._error is None:
                    await self._sleep(self._pace.wait_seconds)
                answers = self._pace.answers
                dialect = self._dialects[request.model]
                body = dialect.body(request, pngs, self._settings, self._seed)
                outcome = await self._send(key, request, body)
                if isinstance(outcome, Reply):
                    return self._keep(request, pngs, outcome), False
                if is_filtered(outcome):
                    declined = Reply(key, str(outcome), "", DECLINED, 0, 0, 0.0, 0.0)
                    return self._cache.put(request, pngs, declined), False
                self._raise_if_incurable(outcome, request)
                if is_passing(outcome):
                    await self._back_off(outcome, request.model, retries)
                    # While others get through, a rate limit is a queue and no outage.
                    retries = 0 if outcome.status == 429 and self._pace.answers > answers else retries + 1
                elif dialect == self._dialects[request.model]:  # else another call has adapted it already
                    self._adapt(outcome, request, body)

    async def _check_context(self, request: Request) -> None:
        model = request.model
        if self._settings.check_context and model not in self._contexts:
            self._contexts[model] = await self._connect().context_tokens(model)
            if self._contexts[model] is None:
                self._warn_once(f"The server does not say how long the context of {model} is, so it was not checked.")
        needed = context_needed(estimate_prompt_tokens(request), self._settings.max_tokens)
        if (size := self._contexts.get(model)) is not None and size < needed:
            raise SettingsError(
                f"{model} has a context of {size:,} tokens, and a prompt with its answer needs about {needed:,}. "
                f"{CONTEXT_ADVICE}, or lower llm.max_tokens."
            )

    async def _send(self, key: str, request: Request, body: Mapping[str, Any]) -> Reply | Failure:
        model, budget = request.model, self._budget
        async with budget.call(model, most_prompt_tokens(request), completion_limit(body), self._check_running) as usd:
            started = time.perf_counter()
            outcome = await self._connect().send(body)
            if isinstance(outcome, Completion):
                self._server_reached = True
                reply = self._bill(key, request, outcome, time.perf_counter() - started)
                if outcome.usage.completion_tokens is None and not outcome.usage.cost_usd and math.isfinite(usd):
                    budget.write_off(usd - (reply.cost_usd or 0.0))  # its thinking may be hidden
                return replace(reply, context_full=ran_out_of_context(reply, completion_limit(body)))
            self._server_reached |= not outcome.unreachable
            usage = outcome.usage
            cost = usage and budget.charge(
                model, usage.prompt_tokens or 0, usage.completion_tokens or 0, usage.cost_usd
            )
            if cost is None and outcome.may_be_billed:
                budget.write_off(usd)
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
        standing = self._cache.put(
            request, pngs, replace(reply, key=key_to_store(request, self._settings, self._seed, reply))
        )
        self._pace.note_answer()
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
        change = (
            self._dialects[request.model].adapted(failure.text, body) if failure.status in (400, 404, 422) else None
        )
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
        if failure.status == 429:
            self._pace.slow_down(seconds)
        await self._sleep(seconds)

    async def _sleep(self, seconds: float) -> None:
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
