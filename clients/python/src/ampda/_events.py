"""A job's server-sent events, across broken connections."""

import json
from collections.abc import Iterable, Iterator
from contextlib import closing
from typing import Any

import httpx

from ._transport import Backoff, Transport

# The server sends a comment every 15 s, so a longer silence is a dead connection.
_SILENCE_S = 45.0


def follow(transport: Transport, path: str) -> Iterator[tuple[str, Any]]:
    """Each event's name and data, once, up to and including `done`."""
    headers = {"Accept": "text/event-stream"}
    timeout = httpx.Timeout(transport.timeout_s, read=_SILENCE_S)
    backoff = Backoff(transport.patience_s)
    while True:
        cause: object = "the event stream ended early"
        with closing(transport.send("GET", path, stream=True, headers=headers, timeout=timeout)) as response:
            try:
                for fields in _blocks(response.iter_bytes()):
                    backoff = Backoff(transport.patience_s)
                    if "id" in fields:
                        headers["Last-Event-ID"] = fields["id"]
                    if "data" in fields:
                        yield fields.get("event", "message"), json.loads(fields["data"])
                    if fields.get("event") == "done":
                        return
            except httpx.TransportError as error:
                cause = error
        backoff.pause_or_raise(transport.unreachable(cause))


def _blocks(chunks: Iterable[bytes]) -> Iterator[dict[str, str]]:
    """The fields of each complete block. Split as bytes, since a job's name may hold a Unicode line break."""
    fields: dict[str, str] = {}
    pending = b""
    for chunk in chunks:
        *lines, pending = (pending + chunk).split(b"\n")
        for line in lines:
            if text := line.removesuffix(b"\r").decode():
                name, _, value = text.partition(":")
                fields[name] = value.removeprefix(" ")
            else:
                yield fields
                fields = {}
