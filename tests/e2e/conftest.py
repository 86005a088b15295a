"""Fixtures for the tests that drive the built program from outside."""

import os
import shutil
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path
from types import SimpleNamespace

import ampda
import httpx
import pytest
from playwright.sync_api import expect, sync_playwright
from server import ROOT, Server, binary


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


@pytest.fixture
def run(tmp_path, tmp_path_factory):
    """Runs a command in a temporary directory, with this Python, the client and `ampda`. Returns its output."""
    programs = tmp_path_factory.mktemp("bin")
    (programs / "ampda").symlink_to(binary())
    env = {name: value for name, value in os.environ.items() if not name.startswith("AMPDA_")}
    env["PATH"] = os.pathsep.join([str(programs), str(Path(sys.executable).parent), env["PATH"]])
    env["PYTHONPATH"] = str(ROOT / "clients/python/src")
    env["no_proxy"] = "127.0.0.1"

    def run(*command):
        done = subprocess.run(
            command, cwd=tmp_path, env=env, input="", capture_output=True, text=True, timeout=600
        )
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    return run


@pytest.fixture(scope="module")
def browser():
    """The system's Chromium."""
    program = shutil.which("chromium")
    assert program, "these tests need Chromium: apt-get install chromium"
    expect.set_options(timeout=60_000)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program)


@pytest.fixture
def visit(browser, start_server):
    """Starts an empty server, and opens the dashboard on it. A script error or a request to another host fails."""
    troubles = []
    context = browser.new_context()

    def visit(*flags):
        server = start_server("--workers", "1", *flags)
        page = context.new_page()
        page.on("pageerror", troubles.append)
        page.on("console", lambda line: "Content Security" in line.text and troubles.append(line.text))
        page.on("request", lambda request: server.url in request.url or troubles.append(request.url))
        page.goto(server.url)
        return SimpleNamespace(server=server, page=page, client=ampda.Client(server.url))

    yield visit
    context.close()
    assert troubles == []


@pytest.fixture
def site(visit):
    return visit()
