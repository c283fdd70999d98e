"""An account's API key, the checks of a signed request, and rate limits."""

import base64
import math
import secrets
import time

from cryptography.exceptions import InvalidSignature
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey
from cryptography.hazmat.primitives.serialization import Encoding, NoEncryption, PrivateFormat

from tests.standins.binance.exchange import Refusal, integer, now_ms, required


class Key:
    def __init__(self):
        private = Ed25519PrivateKey.generate()
        self.name = secrets.token_hex(32)
        self.pem = private.private_bytes(Encoding.PEM, PrivateFormat.PKCS8, NoEncryption()).decode()
        self.can_trade, self.can_withdraw = True, False
        self._public = private.public_key()

    def verify(self, api_key, payload, parameters, to_trade=False):
        if not api_key:
            raise Refusal(-2014, "API-key format invalid.", 401)
        if api_key != self.name or (to_trade and not self.can_trade):
            raise Refusal(-2015, "Invalid API-key, IP, or permissions for action.", 401)
        check_time(parameters)
        try:
            self._public.verify(base64.b64decode(required(parameters, "signature"), validate=True), payload.encode())
        except (InvalidSignature, ValueError):
            raise Refusal(-1022, "Signature for this request is not valid.") from None


def check_time(parameters):
    required(parameters, "timestamp")
    age, window = now_ms() - integer(parameters, "timestamp"), integer(parameters, "recvWindow", 5000)
    if window > 60_000:
        raise Refusal(-1102, "'recvWindow' contains unexpected value. Cannot be greater than 60000.")
    if age <= -1000:
        raise Refusal(-1021, "Timestamp for this request was 1000ms ahead of the server's time.")
    if age > window:
        raise Refusal(-1021, "Timestamp for this request is outside of the recvWindow.")


class Limits:
    """After a 429 or a 418, an address must be silent until Retry-After has passed. Others count as `violations`."""

    # A request that was already on its way is no violation.
    _GRACE_SECONDS = 0.25

    def __init__(self):
        self.violations, self._since, self._until, self._status = 0, 0, 0, 0

    def impose(self, status, seconds):
        if status in (418, 429) and seconds:
            self._since, self._until, self._status = time.time(), time.time() + float(seconds), status

    def lift(self):
        self._until = 0

    def admit(self):
        if (left := self._until - time.time()) > 0:
            self.violations += time.time() > self._since + self._GRACE_SECONDS
            raise Refusal.of_status(self._status, math.ceil(left))
