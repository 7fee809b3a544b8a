"""What a release promises: names, flags, JSON keys, and files of format 1. Then every report, as a reader gets it."""

import contextlib
import csv
import inspect
import io
import json
import shutil
import subprocess
import sys
import tomllib

import pytest
from commands import FORMAT_1, LINES, NEIGHBOURS, STOCKS
from matplotlib.text import Text

import pdcontrol
from pdcontrol.cli import main

PINNED = tomllib.loads((FORMAT_1.parent / "interface.toml").read_text(encoding="utf-8"))
AWKWARD_NAMES = {
    "solve": ['<b>&"=1+1', "$x_"],
    "solve-wider": ["<b>A", "=1+1"],
    "advise-farm": ['=1+1<b>&"', "$x_$"],
    "feedback": ['<b>&"=1+1'],
    "policy": ['<b>&"=1+1', "$x_"],
    "simulate": ['=1+1<b>&"', "$x_$", "<i>mine"],
    "game": ['=1+1<b>&"', "$x_$", "<i>mine"],
    "game-payoffs": ["<b>A", "$x_$", "<i>spray"],
    "calibrate-traps": ["$x_"],
    "sweep": ["<i>$x_$"],
}


@pytest.fixture(scope="module", params=LINES)
def saved(request, tmp_path_factory):
    """A command's name in LINES, its JSON, and the folder that it wrote."""
    folder = tmp_path_factory.mktemp("saved")
    with contextlib.redirect_stdout(io.StringIO()) as out, pytest.raises(SystemExit) as ending:
        main([*map(str, LINES[request.param]), "--json", "--out", str(folder)])
    assert not ending.value.code
    return request.param, json.loads(out.getvalue(), parse_constant=pytest.fail), folder


def leaves(value, path=()):
    if not isinstance(value, dict | list):
        return {path: value}
    parts = value.items() if isinstance(value, dict) else enumerate(value)
    return {at: leaf for key, part in parts for at, leaf in leaves(part, (*path, key)).items()}


def test_the_public_names():
    assert set(pdcontrol.__all__) == {
        *PINNED["functions"],
        "InputError",
        "InputWarning",
        "ComputationError",
        "__version__",
    }


@pytest.mark.parametrize("name", PINNED["functions"])
def test_a_function_keeps_its_arguments(name):
    positional, keywords = (part.split() for part in PINNED["functions"][name].split("*"))
    parameters = inspect.signature(getattr(pdcontrol, name)).parameters
    in_order = [each.name for each in parameters.values() if each.kind is each.POSITIONAL_OR_KEYWORD]
    assert in_order[: len(positional)] == positional
    assert set(keywords) <= set(parameters)


@pytest.mark.parametrize("command", PINNED["flags"])
def test_a_command_keeps_its_flags(cli, command):
    assert set(PINNED["flags"][command].split()) <= set(cli(command, "--help").out.split())


def test_help_imports_no_solver():
    line = [sys.executable, "-X", "importtime", "-m", "pdcontrol", "--help"]
    imports = subprocess.run(line, capture_output=True, text=True, check=True).stderr.split()
    assert "typer" in imports
    assert not {"pyomo", "casadi", "cyipopt", "numba", "scipy", "pandas", "matplotlib"} & set(imports)


def test_json_keys_and_files_stay(saved):
    name, answer, folder = saved
    for path, keys in PINNED["json"][name].items():
        part = answer
        for step in path.split():
            part = part[0 if step == "0" else step]
        assert set(keys.split()) <= set(part), path
    assert {*PINNED["files"][name].split(), "report.html", "run.json"} <= {path.name for path in folder.iterdir()}


def test_a_saved_run_of_format_1_repeats_its_run(saved, cli):
    name, answer, folder = saved
    kept = FORMAT_1 / f"{name}.json"
    expected = {at: pytest.approx(x, 1e-6, 1e-6) if isinstance(x, float) else x for at, x in leaves(answer).items()}
    assert leaves(cli(LINES[name][0], kept, "--json").json) == expected
    then, now = (json.loads(path.read_text(encoding="utf-8")) for path in (kept, folder / "run.json"))
    assert then.keys() <= now.keys()
    assert leaves(then["options"]).items() <= leaves(now["options"]).items()
    if name == "advise":  # its model is the result of a fit, and the options hold the model that was given
        fitted_draws = then["model"]["blocks"][0]["draws"]
        assert list(pdcontrol.load(kept).blocks[0].draws.wait_factor) == fitted_draws["wait_factor"]
    else:
        assert leaves(then["model"]).items() <= leaves(now["model"]).items()


def test_model_files_of_format_1_open_whole():
    assert pdcontrol.load(STOCKS) == pdcontrol.load(FORMAT_1 / "solve.json")
    assert pdcontrol.load(NEIGHBOURS) == pdcontrol.load(FORMAT_1 / "game.json")
    assert [block.price for block in pdcontrol.load(STOCKS).blocks] == [3000, 7000]
    assert pdcontrol.load(NEIGHBOURS).strategies[0].replace_along == 1


def test_names_stay_text_in_tables(saved):
    name, _, folder = saved
    tables = [csv.reader(io.StringIO(path.read_text(encoding="utf-8-sig"))) for path in folder.glob("*.csv")]
    cells = {cell for table in tables for row in table for cell in row}
    assert cells
    assert not [cell for cell in cells if cell.startswith("=")]
    assert all(any(awkward in cell for cell in cells) for awkward in AWKWARD_NAMES.get(name, ()))


def test_names_stay_text_in_plots_and_notebooks():
    results = {
        "solve": pdcontrol.solve(STOCKS, "planner"),
        "game-payoffs": pdcontrol.game(payoffs=LINES["game-payoffs"][2]),
    }
    for name, result in results.items():
        figure = result.plot()
        figure.savefig(io.BytesIO())
        for awkward in AWKWARD_NAMES[name]:
            labels = [text for text in figure.findobj(Text) if awkward in text.get_text()]
            assert labels
            assert not any(label.get_parse_math() for label in labels)
            assert awkward in repr(result)
        assert "&lt;b&gt;" in result._repr_html_()
        assert "<b>" not in result._repr_html_()


def test_a_report_stands_alone_in_a_browser(browser, saved, tmp_path):
    name, _, folder = saved
    address = shutil.copy(folder / "report.html", tmp_path / "alone.html").as_uri()
    requests = []
    complaints = []
    with browser.new_context(offline=True, viewport={"width": 375, "height": 800}) as context:
        page = context.new_page()
        page.on("request", lambda request: requests.append(request.url))
        page.on("console", lambda message: complaints.append(message.text))
        page.on("pageerror", lambda error: complaints.append(error))
        page.goto(address)
        assert [url for url in requests if not url.startswith("data:")] == [address]
        assert not complaints
        assert page.evaluate("document.images.length && [...document.images].every(image => image.naturalWidth)")
        assert page.evaluate("document.documentElement.scrollWidth <= window.innerWidth")
        assert page.locator("b, i, script").count() == 0
        assert all(awkward in page.inner_text("body") for awkward in AWKWARD_NAMES.get(name, ()))
