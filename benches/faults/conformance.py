"""schemathesis against the spec that the server publishes."""

from __future__ import annotations

import os
import re
import subprocess
import sys
import tempfile
from collections import Counter
from pathlib import Path

from server import Server

from faults.client import Client, Figures, require

SECRET = "a-secret-for-this-trial"
# Not all that fits the schema is accepted, since b must also fit A. Not all that breaks it is refused, since
# R and MATLAB write JSON in ways of their own. Every other check applies.
SKIPPED_CHECKS = "positive_data_acceptance,negative_data_rejection"
# The one route whose reply never ends.
ENDLESS_ROUTE = "/v1/events"


def trial(examples: int, seed: int, phases: str = "examples,coverage,fuzzing,stateful") -> Figures:
    """Webhooks are off, as by default, so the server calls none of the URLs that are made up."""
    flags = ("--api-keys", f"trial:{SECRET}", "--time-limit-seconds", "0.2")
    with Server(*flags) as server, tempfile.TemporaryDirectory() as home:
        options = {
            "--header": f"Authorization: Bearer {SECRET}",
            "--checks": "all",
            "--exclude-checks": SKIPPED_CHECKS,
            "--exclude-path": ENDLESS_ROUTE,
            "--phases": phases,
            "--max-examples": examples,
            "--seed": seed,
            "--request-timeout": 300,
            "--max-redirects": 0,
            "--suppress-health-check": "all",
            "--generation-database": "none",
        }
        program = Path(sys.executable).with_name("schemathesis")
        command = [str(program), "run", f"{server.url}/openapi.json", "--no-color"]
        command += [f"{name}={value}" for name, value in options.items()]
        env = {**os.environ, "no_proxy": "127.0.0.1"}
        done = subprocess.run(command, cwd=home, env=env, capture_output=True, text=True)
        require(done.returncode == 0, done.stdout + done.stderr)
        require("panicked" not in server.log, server.log)
        metrics = Client(server.port).call("GET", "/metrics", None, {"Authorization": f"Bearer {SECRET}"})
    replies: Counter[str] = Counter()
    for digit, count in re.findall(
        r'request_seconds_count\{.*status="(\d)\d\d".*\} (\d+)', metrics.body.decode()
    ):
        replies[digit] += int(count)
    require(replies["2"] > 100 and not replies["5"], f"the replies by first digit were {replies}")
    return {
        "Requests from schemathesis": f"{replies.total():,}, of which {replies['2']:,} succeeded",
        "5xx replies, and replies outside the spec": "0",
    }
