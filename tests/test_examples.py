import runpy
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]


@pytest.mark.slow
@pytest.mark.parametrize("name", ["optimal_paths", "sensitivity", "aggregate_or_vines"])
def test_an_example_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    runpy.run_path(ROOT / "examples" / f"{name}.py")
    assert (tmp_path / "results" / name.replace("_", "-") / "report.html").exists()


def test_one_command_remakes_the_manuals_figures(tmp_path):
    runpy.run_path(ROOT / "figures" / "make.py")["make"](tmp_path)
    kept = {path.name for path in (ROOT / "figures").glob("*.png")}
    assert {path.name for path in tmp_path.iterdir()} == kept - {"web-page.png"}  # which needs a browser
