"""The manual's pages agree with each other and with the code."""

import re

from server import ROOT

PAGES = [*ROOT.glob("*.md"), *ROOT.glob("docs/*.md")]


def prose(page):
    return re.sub(r"(?ms)^```.*?^```", "", page.read_text())


def anchors(page):
    headings = re.findall(r"(?m)^#+ (.*)", prose(page))
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


def test_every_link_leads_somewhere():
    links = [(page, link) for page in PAGES for link in re.findall(r"\]\((?!https?:)([^)]+)\)", prose(page))]
    assert links
    for page, link in links:
        path, _, anchor = link.partition("#")
        target = page.parent / path if path else page
        assert target.exists() and (not anchor or anchor in anchors(target)), f"{page.name}: {link}"


def test_the_tutorial_says_what_to_do_about_every_warning():
    source = "".join(file.read_text() for file in ROOT.glob("src/**/*.rs"))
    codes = set(re.findall(r'(?:Warning::new\(|Warning \{ code:)\s*"(\w+)"', source))
    # A solve that does not converge warns under the name of its termination.
    codes |= {"stalled", "max_iter", "time_limit", "no_signal"}
    section = prose(ROOT / "docs/tutorial.md").split("## What to do about a warning")[1].split("\n## ")[0]
    first_column = " ".join(re.findall(r"(?m)^\| (`.*?) \|", section))
    assert set(re.findall(r"\w+", first_column)) == codes
