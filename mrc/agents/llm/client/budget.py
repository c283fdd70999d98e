"""Counts tokens without a tokenizer, and keeps new spending within `llm.max_calls` and `llm.max_cost_usd`."""

import asyncio
import json
import math
import re
from collections import defaultdict
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from dataclasses import dataclass

from mrc.agents.llm.messages import Request
from mrc.errors import RunError
from mrc.settings.llm import LlmSettings

RESUMES = "Replies so far are cached, so running again resumes where this run stopped."

# Qwen and Gemma spend a token on each digit, and one on the space before a number. Others take digits in threes.
_DIGIT_BY_DIGIT = re.compile(r" ?[A-Za-z]{1,9}| ?[!-/:-@\[-`{-~]{1,2}|\s+|.")
_DIGITS_IN_THREES = re.compile(r" ?[A-Za-z]{1,12}| ?[0-9]{1,3}| ?[^\w\s]{1,3}|\s+|\w{1,3}")
_MESSAGE_FRAMING = 5
_PATCH_PIXELS = 28
_USUAL_ANSWER = 1024
_ROUNDING_USD = 1e-12


def estimate_text_tokens(text: str) -> int:
    return len(_DIGIT_BY_DIGIT.findall(text))


def estimate_prompt_tokens(request: Request) -> int:
    text = sum(estimate_text_tokens(message.text) + _MESSAGE_FRAMING for message in request.messages)
    return text + _image_tokens(request)


def context_needed(prompt_tokens: int, max_tokens: int | None) -> int:
    return prompt_tokens + (max_tokens or _USUAL_ANSWER)


def fewest_text_tokens(request: Request) -> int:
    """About what the thriftiest tokenizer would count, images aside."""
    return sum(len(_DIGITS_IN_THREES.findall(message.text)) for message in request.messages)


def most_prompt_tokens(request: Request) -> int:
    """No token is shorter than a byte. Some servers bill the schema too, and images have no such bound."""
    text = sum(len(message.text.encode(errors="replace")) + 4 * _MESSAGE_FRAMING for message in request.messages)
    return text + len(json.dumps(request.schema)) + 3 * _image_tokens(request)


def _image_tokens(request: Request) -> int:
    return sum(
        math.ceil(image.width / _PATCH_PIXELS) * math.ceil(image.height / _PATCH_PIXELS)
        for message in request.messages
        for image in message.images
    )


class BudgetSpent(RunError):
    """A cap allows no further call."""


@dataclass(slots=True)
class _Charges:
    """The highest seen for a model. Each rate takes the whole of a charge, so neither is too low."""

    per_call: float = 0.0
    per_prompt_token: float = 0.0
    per_completion_token: float = 0.0
    completion_tokens: int = 0


class Budget:
    def __init__(self, settings: LlmSettings) -> None:
        self.calls = 0
        self.cost_usd = 0.0
        self._settings = settings
        self._unconfirmed_usd = 0.0
        self._reserved: list[float] = []
        self._seen: defaultdict[str, _Charges] = defaultdict(_Charges)
        self._call_ended = asyncio.Event()

    @asynccontextmanager
    async def call(
        self, model: str, prompt_tokens: int, completion_tokens: int | None, check_running: Callable[[], None]
    ) -> AsyncIterator[float]:
        """Admit one HTTP request of at most that many tokens, once it fits. Yields the most that it may cost."""
        while True:
            check_running()
            self.check_calls()
            worst, needed = self._foresee(model, prompt_tokens, completion_tokens)
            if self._fits(worst, needed):
                break
            await self._call_ended.wait()
        self.calls += 1
        self._reserved.append(worst)
        try:
            yield worst
        finally:
            self._reserved.remove(worst)
            self._call_ended.set()
            self._call_ended.clear()

    def check_calls(self) -> None:
        cap = self._settings.max_calls
        if cap is not None and self.calls >= cap:
            raise BudgetSpent(f"Stopped at llm.max_calls ({cap} calls). {RESUMES} Raise the cap to go further at once.")

    def charge(self, model: str, prompt_tokens: int, completion_tokens: int, reported: float | None) -> float | None:
        """Record a call's cost, and return it if it is known."""
        price = self._settings.prices.get(model)
        # A gateway that does not know a model's price reports 0.
        cost = price.charge(prompt_tokens, completion_tokens) if price and not reported else reported
        if cost is not None:
            self.cost_usd += cost
            seen = self._seen[model]
            seen.completion_tokens = max(seen.completion_tokens, completion_tokens)
            seen.per_call = max(seen.per_call, cost)
            seen.per_prompt_token = max(seen.per_prompt_token, cost / max(1, prompt_tokens))
            seen.per_completion_token = max(seen.per_completion_token, cost / max(1, completion_tokens))
        return cost

    def write_off(self, reserved_usd: float) -> None:
        """What may have been billed without our being told counts against the cap."""
        self._unconfirmed_usd += reserved_usd

    def _foresee(self, model: str, prompt_tokens: int, completion_tokens: int | None) -> tuple[float, float]:
        """What to reserve beside other calls, and what must be left for this call to go alone."""
        price, seen = self._settings.prices.get(model), self._seen.get(model)
        dearest = seen.per_call if seen else 0.0
        # Some servers' limit does not cover thinking, and then nothing bounds the answer.
        if completion_tokens is None or (seen and seen.completion_tokens > completion_tokens):
            needed = max(dearest, price.charge(prompt_tokens, seen.completion_tokens if seen else 0) if price else 0.0)
            return 4 * needed if seen else math.inf, needed
        if price:
            worst = max(dearest, price.charge(prompt_tokens, completion_tokens))
            return worst, worst
        if seen:
            worst = max(seen.per_prompt_token * prompt_tokens, seen.per_completion_token * completion_tokens)
            return max(worst, dearest), dearest
        return math.inf, 2 * _ROUNDING_USD

    def _fits(self, worst: float, needed: float) -> bool:
        cap = self._settings.max_cost_usd
        if cap is None:
            return True
        left = cap - self.cost_usd - self._unconfirmed_usd + _ROUNDING_USD
        if self._reserved:
            return sum(self._reserved) + worst <= left
        if needed <= left:
            return True
        if math.isinf(self._unconfirmed_usd):
            raise BudgetSpent(
                "llm.max_cost_usd cannot be kept: a call got no answer, and what it cost is not known. Run again, "
                "or set llm.prices so that such a call can be reckoned."
            )
        unconfirmed = f", unconfirmed calls may have cost ${self._unconfirmed_usd:.4f}" if self._unconfirmed_usd else ""
        raise BudgetSpent(
            f"Stopped at llm.max_cost_usd (${cap:g}): ${self.cost_usd:.4f} is spent{unconfirmed}, and the next call "
            f"could exceed the cap. {RESUMES} Raise the cap to go further at once."
        )
