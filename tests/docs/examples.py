"""Runs a page's shell and Python blocks in order, as a reader would: `python -m tests.docs.examples PAGE`."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

from docs.site_hooks import code_blocks

# These install packages, which the tests' own environment has.
INSTALLING = ("make ", "source ", "pip install ")


def runnable_blocks(page):
    return [block for block in code_blocks(page.read_text(encoding="utf-8")) if block[0] in ("sh", "python")]


def run_shell(script):
    """A `cd` holds for the blocks that follow."""
    lines = [line for line in script.splitlines() if not line.startswith(INSTALLING)]
    with tempfile.NamedTemporaryFile("r") as last_folder:
        subprocess.run(["bash", "-ec", "\n".join([*lines, 'pwd > "$0"']), last_folder.name], check=True)
        os.chdir(last_folder.read().rstrip("\n"))


if __name__ == "__main__":
    page, names = Path(sys.argv[1]), {"__name__": "__main__"}
    for number, (language, code) in enumerate(runnable_blocks(page), 1):
        if language == "python":
            exec(compile(code, f"block {number} of {page.name}", "exec"), names)
        else:
            run_shell(code)
