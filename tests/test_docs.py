"""Runs the manual: each page's code blocks in order, in a folder that holds only the examples."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from support import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
PRINTS = {"plugins": ["greedy  conforms", "Paired differences", "{backend: greedy, trials: 60}  3 of 3"]}


def blocks(page):
    found = re.findall(r"^```(\w+) ?(\S*)\n(.*?)^```", page.read_text("utf-8"), re.DOTALL | re.MULTILINE)
    return [
        block
        for block in found
        if block[0] in ("sh", "python", "yaml") and block[1] not in ("slow", "setup", "elsewhere")
    ]


@pytest.mark.skipif(not shutil.which("bash"), reason="the manual's commands are written for a POSIX shell")
@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page)], ids=lambda page: page.stem)
def test_the_pages_code_runs(page, tmp_path):
    for folder in ("problems", "solvers"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    environment, printed = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}, ""
    for language, mark, code in blocks(page):
        if mark.startswith("file="):
            (tmp_path / mark.removeprefix("file=")).write_text(code, "utf-8")
            continue
        command = {"sh": ["bash", "-ec", code], "python": [sys.executable, "-c", code]}[language]
        run = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True, timeout=300)
        assert run.returncode == 0, f"{code}\n{run.stderr}"
        printed += run.stdout
    assert [words for words in PRINTS.get(page.stem, []) if words not in printed] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_lead_somewhere_and_tables_are_filled(page):
    text = re.sub(r"```.*?```", "", page.read_text("utf-8"), flags=re.DOTALL)
    assert not re.search(r"-->\n<!-- /", text)
    for target, anchor in re.findall(r'(?:\]\(|src=")([\w./-]+)(?:#([\w-]+))?', text):
        assert (page.parent / target).exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", (page.parent / target).read_text("utf-8"), re.MULTILINE)
            assert anchor in [heading.lower().replace(" ", "-") for heading in headings]
