"""Follows a page of the manual as a reader would: its code blocks in order, in one folder."""

import os
import re
import subprocess
import sys
from pathlib import Path


def blocks(page):
    """Each block's language, mark and code, except those that cannot run here."""
    found = re.findall(r"^```(\w+) ?(\S*)\n(.*?)^```", page.read_text("utf-8"), re.DOTALL | re.MULTILINE)
    return [
        block
        for block in found
        if block[0] in ("sh", "python", "yaml") and block[1] not in ("slow", "setup", "elsewhere")
    ]


def follow(page, folder, edits=None, timeout=None):
    """Returns what the page printed. `edits` maps patterns to their replacements in its code, and each must match."""
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    printed, unused = "", set(edits or {})
    for language, mark, code in blocks(page):
        for pattern, replacement in (edits or {}).items():
            code, count = re.subn(pattern, replacement, code)
            unused -= {pattern} if count else set()
        if mark.startswith("file="):
            (folder / mark.removeprefix("file=")).write_text(code, "utf-8")
            continue
        command = {"sh": ["bash", "-ec", code], "python": [sys.executable, "-c", code]}[language]
        run = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True, timeout=timeout)
        assert run.returncode == 0, f"{code}\n{run.stderr}"
        printed += run.stdout
    assert not unused, f"{page.name} has no {unused}"
    return printed


if __name__ == "__main__":  # PAGE FOLDER
    Path(sys.argv[2]).mkdir(exist_ok=True)
    print(follow(Path(sys.argv[1]), Path(sys.argv[2])))
