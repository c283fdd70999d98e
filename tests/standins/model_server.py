"""A chat-completions server on loopback that has no model behind it."""

import hashlib
import json
import random
import re
import socket
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import Any, Self

_WORDS = ("trend", "volume", "risk", "flows", "steady", "weak", "firm", "mixed", "rising", "falling")
_TOKEN = re.compile(r" ?[A-Za-z]+|[0-9]{1,3}|\S")
_IMAGE_TOKENS = 1000
# A request without a schema names no assets in any form that can be read here.
_ALL_CASH = {
    "properties": {
        "rationale": {"type": "string"},
        "argument": {"type": "string"},
        "regime": {"enum": ["bull", "volatile", "bear"]},
        "weights": {"properties": {"cash": {"enum": [1]}}},
    }
}


@dataclass
class Response:
    """`body` is sent as JSON unless it is text or bytes. Status 0 drops the connection."""

    status: int
    body: Any = ""
    headers: dict[str, str] = field(default_factory=dict)


def completion(content: Any, **fields: Any) -> Response:
    """Fields other than `finish_reason` and `usage` go in the message. `usage=None` reports none."""
    finish_reason = fields.pop("finish_reason", "stop")
    usage = {"usage": fields.pop("usage")} if "usage" in fields else {}
    choice = {
        "index": 0,
        "message": {"role": "assistant", "content": content, **fields},
        "finish_reason": finish_reason,
    }
    return Response(200, {"object": "chat.completion", "choices": [choice], **usage})


def default_answer(body: dict[str, Any]) -> str:
    """JSON that fits the request's schema, decided by its messages and seed."""
    schema = body.get("response_format", {}).get("json_schema", {}).get("schema", _ALL_CASH)
    digest = hashlib.sha256(json.dumps([body["messages"], body.get("seed")]).encode()).digest()
    return json.dumps(_instance(schema, random.Random(digest)))


class ModelServer:
    """Answers `delay` seconds after a request arrives. `respond` returns None, the content, or a `Response`."""

    def __init__(self, delay: float = 0, respond: Callable[[dict[str, Any]], Any] | None = None) -> None:
        self.delay = delay
        self.respond = respond
        self.pages: dict[str, Any] = {}  # what other paths answer
        self.chat_path = "/v1/chat/completions"
        self.requests: list[dict[str, Any]] = []
        self.headers: list[dict[str, str]] = []  # with names in lower case
        self.peak_concurrency = 0
        self._in_flight = 0
        self._lock = threading.Lock()
        self._server = _Server(self._answer, self)
        self.url = f"http://127.0.0.1:{self._server.server_port}/v1"

    def __enter__(self) -> Self:
        threading.Thread(target=self._server.serve_forever, args=[0.01], daemon=True).start()
        return self

    def __exit__(self, *_: object) -> None:
        self._server.shutdown()
        self._server.server_close()
        for connection in list(self._server.connections):
            with suppress(OSError):
                connection.shutdown(socket.SHUT_RDWR)

    def _answer(self, body: dict[str, Any], headers: dict[str, str]) -> Response:
        due = time.monotonic() + self.delay
        with self._lock:
            self.requests.append(body)
            self.headers.append(headers)
            self._in_flight += 1
            self.peak_concurrency = max(self.peak_concurrency, self._in_flight)
        try:
            answer = self.respond(body) if self.respond else None
            if not isinstance(answer, Response):
                answer = completion(default_answer(body) if answer is None else answer)
            if isinstance(answer.body, dict) and "choices" in answer.body and "usage" not in answer.body:
                answer = Response(answer.status, answer.body | {"usage": _usage(body, answer.body)}, answer.headers)
            time.sleep(max(0, due - time.monotonic()))
            return answer
        finally:
            with self._lock:
                self._in_flight -= 1


class _Server(ThreadingHTTPServer):
    request_queue_size = 1024

    def __init__(self, answer: Callable[[dict[str, Any], dict[str, str]], Response], owner: ModelServer) -> None:
        super().__init__(("127.0.0.1", 0), _Handler)
        self.owner = owner
        self.answer = answer
        self.connections: set[socket.socket] = set()


class _Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True
    server: _Server

    def handle(self) -> None:
        self.server.connections.add(self.connection)
        with suppress(ConnectionError):  # clients time out, and get killed
            super().handle()
        self.server.connections.discard(self.connection)

    def do_POST(self) -> None:
        length = int(self.headers["Content-Length"] or 0)
        content = self.rfile.read(length)
        if len(content) < length:
            response = Response(0)
        elif self.path in self.server.owner.pages:
            response = Response(200, self.server.owner.pages[self.path])
        elif self.path != self.server.owner.chat_path:
            response = Response(404, "404 page not found")
        else:
            headers = {name.lower(): value for name, value in self.headers.items()}
            response = self.server.answer(json.loads(content), headers)
        if not response.status:
            self.close_connection = True
            return
        body = response.body if isinstance(response.body, str | bytes) else json.dumps(response.body)
        payload = body.encode() if isinstance(body, str) else body
        self.send_response(response.status)
        usual = {"Content-Type": "application/json", "Content-Length": str(len(payload))}
        for name, value in (usual | response.headers).items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(payload)

    do_GET = do_POST

    def log_message(self, *_: Any) -> None:
        pass


def _instance(schema: dict[str, Any], chance: random.Random) -> Any:
    if "enum" in schema:
        return chance.choice(schema["enum"])
    if "properties" in schema:
        return {name: _instance(part, chance) for name, part in schema["properties"].items()}
    match schema.get("type"):
        case "number":
            return round(chance.uniform(0.01, 1), 2)
        case "integer":
            return chance.randint(0, 1)
        case "boolean":
            return chance.random() < 0.5
        case "array":
            return [_instance(schema.get("items", {}), chance)]
        case "object":
            return {}
    return " ".join(chance.choices(_WORDS, k=8))[: schema.get("maxLength")]


def _usage(request: dict[str, Any], answer: dict[str, Any]) -> dict[str, int]:
    prompt = 0
    for message in request["messages"]:
        content = message["content"]
        for part in [{"text": content}] if isinstance(content, str) else content:
            prompt += len(_TOKEN.findall(part["text"])) + 4 if "text" in part else _IMAGE_TOKENS
    written = len(json.dumps([choice.get("message") for choice in answer["choices"]])) // 4
    return {"prompt_tokens": prompt, "completion_tokens": written, "total_tokens": prompt + written}
