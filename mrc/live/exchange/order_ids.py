"""An order's id says whose it is, of which day and for what, so that a journal can be rebuilt from the exchange's."""

import re
import secrets
from typing import NamedTuple

from mrc.live.state.records import Purpose

_LETTERS: dict[Purpose, str] = {"flatten": "x", "withdrawal": "w"}
_FORM = re.compile(r"M([0-9a-f]{6})-(\d+)-(\d+)(?:-(\w+))?$")


class OrderId(NamedTuple):
    text: str
    tag: str
    day: int
    number: int
    purpose: Purpose


def new_order_id(tag: str, day: int, number: int, purpose: Purpose) -> str:
    return f"M{tag}-{day}-{number}-{(_LETTERS.get(purpose, '') + secrets.token_hex(2))[:4]}"


def read_order_id(client_order_id: str) -> OrderId | None:
    """None for an order that no state sent. An adapter may have put its own code in front."""
    if (match := _FORM.search(client_order_id)) is None:
        return None
    purposes = (purpose for purpose, letter in _LETTERS.items() if (match[4] or "").startswith(letter))
    return OrderId(match[0], match[1], int(match[2]), int(match[3]), next(purposes, "rebalance"))
