"""A loopback proxy that records requests, and spoils those that a test tells it to."""

import http.client
import threading
import time
from collections import deque
from contextlib import closing, suppress
from dataclasses import dataclass
from email.message import Message
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer


@dataclass
class Request:
    method: str
    path: str
    headers: Message
    body: bytes
    at: float


def relay(handler, limit=None):
    """Passes the request on, and at most `limit` bytes of the reply's body back."""
    with closing(handler.forward()) as reply:
        handler.send_response_only(reply.status)
        for name, value in reply.getheaders():
            if name.lower() not in ("connection", "transfer-encoding"):
                handler.send_header(name, value)
        handler.end_headers()
        sent = 0
        while (limit is None or sent < limit) and (chunk := reply.read1()):
            handler.wfile.write(chunk if limit is None else chunk[: limit - sent])
            sent += len(chunk)


def cut_after(limit):
    return lambda handler: relay(handler, limit)


def lose_reply(handler):
    handler.forward().close()


def refuse(status, retry_after=None):
    def fault(handler):
        handler.send_response_only(status)
        if retry_after is not None:
            handler.send_header("Retry-After", retry_after)
        handler.end_headers()

    return fault


class Handler(BaseHTTPRequestHandler):
    def handle_any(self):
        self.body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        self.server.requests.append(Request(self.command, self.path, self.headers, self.body, time.time()))
        faults = next((queue for end, queue in self.server.faults.items() if self.path.endswith(end)), None)
        with suppress(OSError, http.client.HTTPException):
            (faults.popleft() if faults else relay)(self)

    do_GET = do_POST = do_DELETE = handle_any

    def forward(self):
        upstream = http.client.HTTPConnection("127.0.0.1", self.server.upstream_port)
        upstream.request(self.command, self.path, self.body, {**self.headers, "Connection": "close"})
        return upstream.getresponse()


class FaultyProxy(ThreadingHTTPServer):
    request_queue_size = 64

    def __init__(self, upstream_port):
        super().__init__(("127.0.0.1", 0), Handler)
        self.upstream_port = upstream_port
        self.url = f"http://127.0.0.1:{self.server_port}"
        self.requests = []
        self.faults = {}
        threading.Thread(target=self.serve_forever, args=(0.01,), daemon=True).start()

    def spoil(self, path_end, *faults):
        """Applies one fault to each of the next requests whose path ends so."""
        self.faults[path_end] = deque(faults)

    def seen(self, method, path_end):
        return [r for r in self.requests if r.method == method and r.path.endswith(path_end)]

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()
