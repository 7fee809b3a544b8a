"""Every command and snippet of the manual runs, and its links and generated tables are current."""

import re
import runpy
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import pdcontrol

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
TUTORIALS = sorted((ROOT / "docs" / "tutorials").glob("*.md"))
BLOCK = re.compile(r"^```(\w+)\n(.*?)^```", re.MULTILINE | re.DOTALL)
NUMBER = re.compile(r"\d+(?:,\d{3})*(?:\.\d+)?(?:e[-+]\d+)?")
SLOW_PAGES = (
    "advice",
    "benchmarks",
    "comparison",
    "games",
    "feedback",
    "policy",
    "sensitivity",
    *(page.stem for page in TUTORIALS),
)
SIMULATING = ("simulate", "game", "sweep", "compare", "calibrate", "optimize", "advise", "reproduce")


def text_of(page):
    return page.read_text(encoding="utf-8")


def words_and_numbers(text):
    numbers = [float(each.replace(",", "")) for each in NUMBER.findall(text)]
    return re.findall(r"\w+", NUMBER.sub(" ", text)), numbers


def run_line(cli, line):
    program, *arguments = shlex.split(line)
    if program == "pdcontrol":
        has_runs = arguments[0] in SIMULATING and "--fit" not in arguments
        answer = cli(*arguments, *(["--runs=3", "--jobs=1"] if has_runs else []))
        assert answer.status == 0, (line, answer.err)
        assert answer.out
    else:
        assert program == "python", line
        pytest.importorskip("mesa")
        answer = subprocess.run([sys.executable, ROOT / arguments[0], *arguments[1:]], capture_output=True, text=True)
        assert answer.returncode == 0, answer.stderr


def as_cases(pages):
    return [pytest.param(page, id=page.stem, marks=[pytest.mark.slow] * (page.stem in SLOW_PAGES)) for page in pages]


@pytest.mark.parametrize("page", as_cases(page for page in PAGES if BLOCK.search(text_of(page))))
def test_a_page_runs_from_top_to_bottom(page, cli, tmp_path):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    names = {}
    for language, code in BLOCK.findall(text_of(page)):
        if language == "toml":
            (tmp_path / code.split()[1]).write_text(code, encoding="utf-8")
        elif language == "python":
            exec(code, names)
        elif language == "sh" and ".venv" not in code:  # .ci/run does the installing, and the testing is this
            for line in code.splitlines():
                run_line(cli, line)


@pytest.mark.parametrize("page", as_cases(TUTORIALS))
def test_a_tutorial_shows_its_real_output(page, tmp_path):
    refreshed = runpy.run_path(ROOT / "docs" / "refresh_tutorials.py")["refreshed"]
    words, numbers = words_and_numbers(refreshed(page, tmp_path))
    shown_words, shown_numbers = words_and_numbers(text_of(page))
    assert shown_words == words
    # Another machine may round another way, and a solver's error of 2e-7 may be 3e-7 there.
    assert shown_numbers == pytest.approx(numbers, rel=0.01, abs=1e-5)


@pytest.mark.parametrize("page", [*PAGES, *TUTORIALS], ids=lambda page: page.stem)
def test_the_manual_imports_nothing_private(page):
    code = "".join(code for _, code in BLOCK.findall(text_of(page)))
    assert not re.search(r"(from|import) pdcontrol\.", code)


def test_the_readmes_first_command_prints_its_table(cli):
    readme = text_of(ROOT / "README.md")
    printed = cli(*shlex.split(re.search(r"\.venv/bin/pdcontrol (.*)", readme)[1])).out
    dollars = re.findall(r"(?<=\| )\d{3},\d{3}(?= \|)", readme)
    assert len(dollars) == 10
    assert all(figure in printed for figure in [*dollars, "2.61%"])
    assert Path("results/napa/report.html").exists()


@pytest.mark.parametrize("page", [*PAGES, *TUTORIALS], ids=lambda page: page.stem)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", BLOCK.sub("", text_of(page))):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", text_of(target), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings]


def test_the_model_file_reference_is_current():
    page = text_of(ROOT / "docs" / "model-files.md")
    assert runpy.run_path(ROOT / "docs" / "make_reference.py")["up_to_date"](page) == page


def test_the_citation_has_the_version():
    assert f"\nversion: {pdcontrol.__version__}\n" in text_of(ROOT / "CITATION.cff")
