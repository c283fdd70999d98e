"""An account's API key, and the checks of a signed request."""

import base64
import secrets

from cryptography.exceptions import InvalidSignature
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey
from cryptography.hazmat.primitives.serialization import Encoding, NoEncryption, PrivateFormat

from tests.standins.binance.exchange import Refusal, integer, now_ms, required


class Key:
    def __init__(self):
        private = Ed25519PrivateKey.generate()
        self.name = secrets.token_hex(32)
        self.pem = private.private_bytes(Encoding.PEM, PrivateFormat.PKCS8, NoEncryption()).decode()
        self._public = private.public_key()

    def verify(self, api_key, payload, parameters):
        if not api_key:
            raise Refusal(-2014, "API-key format invalid.", 401)
        if api_key != self.name:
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
