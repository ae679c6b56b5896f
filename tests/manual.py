"""The pages of the manual, and their code blocks."""

import re

import pytest

from helpers import ROOT

PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]
TUTORIAL = ROOT / "docs/tutorial.md"
"""Its blocks build on each other, so one test runs them all."""


def blocks(language, with_mjlab=False):
    return [
        pytest.param(code, id=f"{page.stem}-{number}")
        for page in PAGES
        if page != TUTORIAL
        for number, code in enumerate(re.findall(f"(?s)```{language}\n(.*?)```", page.read_text("utf-8")))
        if ("from mjlab" in code) == with_mjlab
    ]
