"""A thin HTTP client that never retries, so that a trial sees every fault."""

from __future__ import annotations

import http.client
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import closing
from dataclasses import dataclass
from typing import Any

import orjson

PATIENCE_S = 300
WAIT = {"Prefer": f"wait={PATIENCE_S}"}
CONNECTION_LOST = (OSError, http.client.HTTPException)

Json = dict[str, Any]
# Rows for a table: what was measured, and its value.
Figures = dict[str, str]


class Broken(AssertionError):
    """The service broke a promise."""


def require(holds: object, otherwise: str) -> None:
    if not holds:
        raise Broken(otherwise)


def wait_until(what: str, holds: Callable[[], object]) -> float:
    """Returns the seconds that it took."""
    start = time.monotonic()
    while not holds():
        require(time.monotonic() - start < PATIENCE_S, f"gave up waiting until {what}")
        time.sleep(0.02)
    return time.monotonic() - start


@dataclass
class Reply:
    status: int
    headers: http.client.HTTPMessage
    body: bytes

    def json(self, *statuses: int) -> Json:
        """The body, given one of `statuses`, or any success."""
        require(self.status in (statuses or range(200, 300)), f"got {self.status} {self.body[:500]!r}")
        document: Json = orjson.loads(self.body or b"{}")
        return document

    def require_retry_later(self, cause: str, status: int = 503) -> None:
        problem = self.json(status)
        require(problem["type"] == f"urn:ampda:problem:{cause}", f"refused for another cause: {problem}")
        require(int(self.headers.get("Retry-After", 0)) > 0, f"a {status} without Retry-After")


@dataclass
class Event:
    id: int
    name: str
    data: Json


class Client:
    """One kept-alive connection to a port on loopback, for one thread."""

    def __init__(self, port: int, key: str | None = None) -> None:
        self.port, self.key = port, key
        self.credentials = {"Authorization": f"Bearer {key}"} if key else {}
        self._http = http.client.HTTPConnection("127.0.0.1", port, timeout=2 * PATIENCE_S)
        self._used_at = time.monotonic()

    def open(
        self,
        method: str,
        path: str,
        body: Json | bytes | None = None,
        headers: Mapping[str, str] | None = None,
    ) -> http.client.HTTPResponse:
        """Returns with the reply's body unread."""
        # The server closes idle connections.
        if time.monotonic() - self._used_at > 30:
            self.close()
        self._used_at = time.monotonic()
        content = encode(body) if isinstance(body, dict) else body
        self._http.request(method, path, content, {**self.credentials, **(headers or {})})
        return self._http.getresponse()

    def call(
        self,
        method: str,
        path: str,
        body: Json | bytes | None = None,
        headers: Mapping[str, str] | None = None,
    ) -> Reply:
        try:
            reply = self.open(method, path, body, headers)
            return Reply(reply.status, reply.headers, reply.read())
        except CONNECTION_LOST:
            self.close()
            raise

    def close(self) -> None:
        self._http.close()

    def get(self, path: str, headers: Mapping[str, str] | None = None) -> Json:
        return self.call("GET", path, None, headers).json()

    def post(
        self, path: str, body: Json | bytes | None = None, headers: Mapping[str, str] | None = None
    ) -> Json:
        return self.call("POST", path, body, headers).json()

    def jobs(self) -> Iterator[Json]:
        page = self.get("/v1/jobs?limit=1000")
        yield from page["jobs"]
        while page["next_cursor"]:
            page = self.get(f"/v1/jobs?limit=1000&cursor={page['next_cursor']}")
            yield from page["jobs"]

    def metric(self, name: str) -> float:
        lines = self.call("GET", "/metrics").body.decode().splitlines()
        return next(float(line.split()[1]) for line in lines if line.startswith(f"ampda_{name} "))

    def drain(self) -> float:
        """Waits until every job has ended, and returns the seconds that it took."""
        return wait_until("every job has ended", lambda: not any(self.get("/v1/status")["counts"].values()))

    def events(self, path: str, after: int = 0) -> Iterator[Event]:
        """Subscribes at once, on a connection of its own."""
        resume = {"Last-Event-ID": str(after)}
        return _read_events(Client(self.port, self.key).open("GET", path, None, resume))


def _read_events(stream: http.client.HTTPResponse) -> Iterator[Event]:
    require(stream.status in (200, 204), f"a stream was answered with {stream.status}")
    fields: dict[bytes, bytes] = {}
    with closing(stream):
        for line in stream:
            name, _, value = line.rstrip(b"\n").partition(b": ")
            fields[name] = value
            if line == b"\n" and b"data" in fields:
                yield Event(int(fields[b"id"]), fields[b"event"].decode(), orjson.loads(fields[b"data"]))
                fields = {}


def encode(document: Json) -> bytes:
    return orjson.dumps(document, option=orjson.OPT_SERIALIZE_NUMPY)
