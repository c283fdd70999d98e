"""Why Binance said no, and what to do about it."""

from mrc.errors import MrcError, RunError, SettingsError
from mrc.text import printable

BAD_TIMESTAMP, UNKNOWN_SYMBOL, UNKNOWN_ORDER = -1021, -1121, -2013
WITHDRAWN_SYMBOL = -1122
_BAD_KEY = (-1002, -1022, -2008, -2014, -2015)
# After these an order may or may not have been executed.
_NO_VERDICT = (-1000, -1001, -1006, -1007, -1008)


class Refused(RunError):
    def __init__(self, message: str, status: int, code: int) -> None:
        super().__init__(message)
        self.status, self.code = status, code


def is_verdict(code: int) -> bool:
    """Whether this error code says that an order was not executed."""
    return code < 0 and code not in _NO_VERDICT


def explain_refusal(where: str, status: int, code: int, text: str) -> MrcError:
    said = printable(f"{code} {text[:200]}" if code else f"HTTP {status}")
    if status == 401 or code in _BAD_KEY:
        return SettingsError(
            f"Binance refused the API key or its signature at {where} ({said}). Check both keys, that the key may "
            "read and trade spot, and that its IP list has this machine."
        )
    if status == 451:
        message = f"Binance does not serve this machine's location (HTTP 451 at {where}). Run it where it does."
    elif status == 403:
        message = (
            f"Binance's firewall blocks this machine (HTTP 403 at {where}), for too many requests or for its network. "
            "Wait some minutes; if it lasts, use another IP address."
        )
    elif code == BAD_TIMESTAMP:
        message = f"Binance refused a request's time ({said}). Synchronise this machine's clock, and check the network."
    elif status >= 500 or status == 408:
        message = f"Binance is failing at {where} ({said}). Try again later."
    else:
        message = f"Binance refused {where} ({said})." + ("" if code else " Check live.urls.")
    return Refused(message, status, code)
