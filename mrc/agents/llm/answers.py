"""The JSON that a model is asked for, and how to read what it really sends."""

import json
import re
from collections.abc import Mapping
from typing import Any, NamedTuple

from mrc.agents.agent import View, find_fault
from mrc.agents.llm.client.responses import DECLINED
from mrc.agents.llm.messages import Reply
from mrc.council.arrays import CASH
from mrc.council.regime import LABELS

ASKED_TEXT_LENGTH = 600
_KEPT_TEXT_LENGTH = 2000
_ROUNDING = 0.02
# A model may write a dollar stablecoin for cash, or a pair for its coin.
_QUOTES = ("USDT", "USDC")
_THINKING = re.compile(r"<think(?:ing)?>.*?(?:</think(?:ing)?>|\Z)", re.DOTALL)


class BadAnswer(Exception):
    """What is wrong with an answer, in words fit for a repair request."""


class Declined(BadAnswer):
    """Asking again would not help."""


class Recollection(NamedTuple):
    date: str
    coins: dict[str, str]  # by the name shown
    rises: bool


def view_schema(labels: Mapping[str, str]) -> dict[str, Any]:
    """The rationale comes first, so that the model reasons before it commits to numbers."""
    weight = {"type": "number", "minimum": 0, "maximum": 1}
    return _object(
        rationale={"type": "string", "maxLength": ASKED_TEXT_LENGTH},
        regime={"type": "string", "enum": list(LABELS)},
        weights=_object(**dict.fromkeys([*labels.values(), CASH], weight)),
    )


def argument_schema() -> dict[str, Any]:
    return _object(argument={"type": "string", "maxLength": ASKED_TEXT_LENGTH})


def recollection_schema(labels: Mapping[str, str]) -> dict[str, Any]:
    return _object(
        date={"type": "string", "maxLength": 10},
        coins=_object(**dict.fromkeys(labels.values(), {"type": "string", "maxLength": 12})),  # noqa: RUF024 (read only)
        direction={"type": "string", "enum": ["up", "down"]},
    )


def read_recollection(reply: Reply) -> Recollection:
    answer = _find_answer(reply, "direction")
    direction, coins = _text(answer["direction"]).strip().lower(), answer.get("coins")
    if direction not in ("up", "down") or not isinstance(coins, dict):
        raise BadAnswer("direction must be up or down, and coins an object from names to tickers")
    named = {name.upper(): _text(coin).strip() for name, coin in coins.items()}
    return Recollection(_text(answer.get("date", "")), named, direction == "up")


def read_view(reply: Reply, labels: Mapping[str, str], *, needs_cash: bool = True) -> View:
    """`labels` maps each tradable asset to the name that the model was shown."""
    answer = _find_answer(reply, "weights")
    given = answer["weights"]
    if not isinstance(given, dict):
        raise BadAnswer("weights must be an object from names to numbers")
    known = {shown.upper(): shown for shown in labels.values()} | {CASH.upper(): CASH}
    known = dict.fromkeys(_QUOTES, CASH) | known
    weights: dict[str, Any] = {}
    for name, weight in [*given.items(), *([(CASH, answer[CASH])] if CASH in answer and CASH not in given else [])]:
        shown = known.get(name.upper()) or known.get(re.sub(f"[-/_]?({'|'.join(_QUOTES)})$", "", name.upper()))
        if shown is None:
            raise BadAnswer(f"{_text(name)[:40]!r} is not one of the names listed")
        if shown in weights:
            raise BadAnswer(f"{shown} has two weights")
        weights[shown] = _number(shown, weight)
    _refuse_mixed_units([*given.values(), answer.get(CASH, 0)])
    regime: Any = _text(answer.get("regime", "")).strip().lower()[:40]
    if fault := find_fault(View(weights, regime), weights):
        raise BadAnswer(fault)
    total = sum(weights.values())
    if needs_cash and CASH not in weights and min(abs(total - 1), abs(total / 100 - 1)) > _ROUNDING:
        raise BadAnswer(f"the weights add up to {total:g}, and cash is not given")
    assets = {shown: asset for asset, shown in labels.items()} | {CASH: CASH}
    return View(
        {assets[shown]: weight for shown, weight in weights.items()}, regime, _text(answer.get("rationale") or "")
    )


def read_argument(reply: Reply) -> str:
    argument = _find_answer(reply, "argument")["argument"]
    if not isinstance(argument, str) or not argument.strip():
        raise BadAnswer("the argument must be some text")
    return _text(argument)


def _object(**properties: object) -> dict[str, Any]:
    return {"type": "object", "properties": properties, "required": list(properties), "additionalProperties": False}


def _find_answer(reply: Reply, key: str) -> dict[str, Any]:
    """The last JSON object with that key, outside any thinking. Some servers put it all in the reasoning field."""
    if reply.finish_reason == DECLINED:
        raise Declined("the model or its content filter declined to answer")
    if reply.context_full:
        raise BadAnswer("the answer was cut off, as the server's context is full")
    if reply.finish_reason == "length":
        raise BadAnswer("the answer was cut off at the token limit")
    text = reply.text if reply.text.strip() else reply.reasoning
    text = _THINKING.sub("", text)
    if not text.lstrip().startswith("{"):  # some templates open the thinking themselves, so only its end is seen
        text = re.split(r"</think(?:ing)?>", text)[-1]
    decoder, found, position = json.JSONDecoder(object_pairs_hook=_fold_keys, strict=False), None, 0
    while opening := re.compile(r'\{\s*"').search(text, position):
        try:
            candidate, position = decoder.raw_decode(text, opening.start())
        except RecursionError:
            break
        except ValueError:
            position = opening.end()
        else:
            found = candidate if key in candidate else found
    if found is None:
        raise BadAnswer(f'the answer holds no complete JSON object with "{key}"')
    answer: dict[str, Any] = found
    return answer


def _fold_keys(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    folded: dict[str, Any] = {}
    for name, value in pairs:
        if folded.setdefault(name.strip().lower(), value) is not value:
            raise BadAnswer(f"{_text(name)[:40]!r} is given twice")
    return folded


def _number(name: str, weight: object) -> float:
    try:
        if isinstance(weight, bool) or not isinstance(weight, int | float | str):
            raise ValueError
        return float(weight.strip().removesuffix("%") if isinstance(weight, str) else weight)
    except (ValueError, OverflowError):
        raise BadAnswer(f"the weight of {name} is not a number") from None


def _refuse_mixed_units(weights: list[Any]) -> None:
    """Weights are divided by their sum, so percent reads as well as fractions do, but not both at once."""
    if len({isinstance(weight, str) and "%" in weight for weight in weights if weight not in (0, "0", "0%")}) > 1:
        raise BadAnswer("some weights are in percent and others are not")


def _text(value: object) -> str:
    """JSON can spell half of a surrogate pair, which no file can hold."""
    return str(value)[:_KEPT_TEXT_LENGTH].encode(errors="replace").decode()
