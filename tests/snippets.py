"""`python -m tests.snippets PAGE` runs a page's `python` and `sh` blocks in order, in the current folder."""

import re
import subprocess
import sys
import textwrap
from pathlib import Path

_FENCE = re.compile(r"^( *)```(\w*)\n(.*?)^\1```$", re.MULTILINE | re.DOTALL)


def runnable_blocks(page):
    """The language, the number of lines before it and the code of each."""
    text = page.read_text("utf-8")
    return [
        (block[2], text.count("\n", 0, block.start(3)), textwrap.dedent(block[3]))
        for block in _FENCE.finditer(text)
        if block[2] in ("python", "sh")
    ]


def run(page):
    names = {"__name__": "__main__"}
    for language, lines_before, code in runnable_blocks(page):
        placed = "\n" * lines_before + code  # so that an error gives the page's own line
        if language == "python":
            exec(compile(placed, page, "exec"), names)
        elif subprocess.run(["bash", "-euc", placed, page]).returncode:
            sys.exit(f"{page}:{lines_before}: this block failed:\n{code}")


if __name__ == "__main__":
    run(Path(sys.argv[1]))
