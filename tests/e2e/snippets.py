"""A page's code blocks, and the output that the page shows for each.

Output stands between the `$` lines of a `console` block, in the comments on Python's `print` lines, or in a
`text` block straight after the code.
"""

import math
import re
from dataclasses import dataclass

from server import ROOT

DOCUMENTED_URL = "http://127.0.0.1:8080"
BLOCK = re.compile(r"^```(\w*)\n(.*?)^```\n(?:\n```text\n(.*?)^```\n)?", re.MULTILINE | re.DOTALL)
DECIMAL = r"(-?\d+\.\d+)"
# Wide enough for another processor's last digits.
TOLERANCE = 1e-3


@dataclass
class Snippet:
    language: str
    code: str
    shown: str


def snippets(page: str, url: str) -> list[Snippet]:
    """In the page's order, and as written there, apart from the server's address."""
    found = []
    for language, code, shown in BLOCK.findall((ROOT / page).read_text().replace(DOCUMENTED_URL, url)):
        if language == "console":
            shown = re.sub(r"(?m)^\$ .*\n", "", code)
            code = "\n".join(re.findall(r"(?m)^\$ (.*)", code))
        elif language == "python":
            shown += "\n".join(re.findall(r"(?m)^print\(.*\)  # (.*)", code))
        found.append(Snippet(language, code, shown))
    return found


def agrees(shown: str, printed: str) -> bool:
    """Whether they are the same, but for spacing, last digits, and whatever `...` stands for."""
    parts = re.split(DECIMAL, " ".join(shown.split()))
    literals = (".*?".join(map(re.escape, re.split(r" ?\.\.\. ?", part))) for part in parts[::2])
    match = re.fullmatch(DECIMAL.join(literals), " ".join(printed.split()))
    return match is not None and all(
        math.isclose(float(expected), float(actual), rel_tol=TOLERANCE)
        for expected, actual in zip(parts[1::2], match.groups(), strict=True)
    )
