"""Token counts without a tokenizer, since every model has its own."""

import json
import math
import re

from mrc.agents.llm.messages import Request

# Qwen and Gemma spend a token on each digit, and one on the space before a number. Others take digits in threes.
_DIGIT_BY_DIGIT = re.compile(r" ?[A-Za-z]{1,9}| ?[!-/:-@\[-`{-~]{1,2}|\s+|.")
_DIGITS_IN_THREES = re.compile(r" ?[A-Za-z]{1,12}| ?[0-9]{1,3}| ?[^\w\s]{1,3}|\s+|\w{1,3}")
_MESSAGE_FRAMING = 5
_PATCH_PIXELS = 28
_USUAL_ANSWER = 1024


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
