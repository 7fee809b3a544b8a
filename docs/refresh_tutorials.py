"""Run the tutorials word for word, and put what they print into their `text` blocks.

A `text` block shows the output of the block just before it. A line `…` in it stands for lines left out, and stays.
"""

import contextlib
import io
import os
import re
import shlex
import shutil
import subprocess
import sys
import tempfile
from difflib import SequenceMatcher
from pathlib import Path

ROOT = Path(__file__).parents[1]
TUTORIALS = sorted((ROOT / "docs" / "tutorials").glob("*.md"))
BLOCK = re.compile(r"^```(\w+)\n(.*?)^```", re.MULTILINE | re.DOTALL)
GAP = "…"
COLUMNS = "88"


def printed_by(language, code, folder, names):
    """Do in `folder` what a block says, and return the lines that it prints."""
    stream = io.StringIO()
    if language == "python":
        with contextlib.chdir(folder), contextlib.redirect_stdout(stream):
            exec(code, names)
    elif language == "sh":
        program = f'pdcontrol() {{ {shlex.quote(sys.executable)} -m pdcontrol "$@"; }}'
        environment = os.environ | {"COLUMNS": COLUMNS, "PYTHONUTF8": "1"}
        line = ["sh", "-e", "-c", f"{program}\n{code}"]
        stream.write(subprocess.check_output(line, cwd=folder, env=environment, encoding="utf-8-sig"))
    elif code.startswith("# "):  # a file, under its name
        (folder / code.split()[1]).write_text(code, encoding="utf-8")
    return [line.rstrip() for line in stream.getvalue().splitlines()]


def excerpt(shown, printed):
    """The printed lines that the shown ones stand for: each stretch between gaps is found where it fits best."""
    if GAP not in shown:
        return printed
    result = []
    position = 0
    for number, text in enumerate(re.split(f"(?m)^{GAP}$", "\n".join(shown))):
        if number > 0:
            result.append(GAP)
        stretch = text.removeprefix("\n").removesuffix("\n").split("\n") if text else []
        if not stretch:
            continue
        starts = range(position, max(len(printed) - len(stretch), position) + 1)
        start = max(starts, key=lambda k: likeness(stretch, printed[k : k + len(stretch)]))
        position = start + len(stretch)
        result += printed[start:position]
    return result


def likeness(these, those):
    return SequenceMatcher(None, " ".join(these).split(), " ".join(those).split(), autojunk=False).ratio()


def refreshed(page, folder):
    """A tutorial's text with today's output, from running it in an empty `folder`."""
    shutil.copytree(ROOT / "examples", folder / "examples")
    names = {}
    printed = []

    def run_or_rewrite(block):
        nonlocal printed
        language, code = block.groups()
        if language != "text":
            printed = printed_by(language, code, folder, names)
            return block[0]
        return "```text\n" + "\n".join(excerpt(code.splitlines(), printed)) + "\n```"

    return BLOCK.sub(run_or_rewrite, page.read_text(encoding="utf-8"))


if __name__ == "__main__":
    for tutorial in map(Path, sys.argv[1:]) if sys.argv[1:] else TUTORIALS:
        with tempfile.TemporaryDirectory() as scratch:
            tutorial.write_text(refreshed(tutorial, Path(scratch)), encoding="utf-8")
