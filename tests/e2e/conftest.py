"""Fixtures for the tests that drive the built program from outside."""

from contextlib import ExitStack

import httpx
import pytest
from server import Server


@pytest.fixture(scope="module")
def server():
    """A server with the default settings, shared by one file's tests."""
    with Server() as server:
        yield server


@pytest.fixture
def http(server):
    with httpx.Client(base_url=server.url, timeout=120, trust_env=False) as http:
        yield http


@pytest.fixture
def start_server():
    """Starts servers of the test's own, with the arguments of `Server`."""
    with ExitStack() as stack:
        yield lambda *flags, **options: stack.enter_context(Server(*flags, **options))
