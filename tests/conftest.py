import json
import os
import shutil
import signal
import subprocess
import sys
from dataclasses import dataclass

import pytest
from hypothesis import HealthCheck, settings

import pdcontrol
from pdcontrol.cli import main

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.fixture(scope="session", autouse=True)
def ctrl_c_as_at_a_terminal():
    """A shell starts a background job with Ctrl-C ignored, and the job's own children inherit that."""
    signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(scope="session", autouse=True)
def solver_is_compiled():
    """So that no test meets the line that says it is being compiled."""
    pdcontrol.solve("napa", "planner")


@dataclass
class Answer:
    status: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out, parse_constant=pytest.fail)

    def refused(self, *words):
        """Bad input: status 2, nothing on standard output, and one line that holds all the words."""
        assert (self.status, self.out, self.err.count("\n")) == (2, "", 1), self
        assert all(word in self.err for word in words), self.err


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """The command line, in this process and in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        capsys.readouterr()
        with pytest.raises(SystemExit) as ending:
            main([str(each) for each in arguments])
        return Answer(ending.value.code or 0, *capsys.readouterr())

    return run


@pytest.fixture
def spawn(tmp_path):
    """Start a Python module as a terminal would: in a process group of its own."""
    started = []

    def start(*arguments, module="pdcontrol", **options):
        command = [sys.executable, "-m", module, *map(str, arguments)]
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        started.append(subprocess.Popen(command, cwd=tmp_path, start_new_session=os.name == "posix", **pipes | options))
        return started[-1]

    yield start
    for process in started:
        process.kill()
        process.communicate(timeout=60)


@pytest.fixture(scope="session")
def browser():
    """Chromium. Without one its tests are skipped, except in CI."""
    from playwright.sync_api import sync_playwright

    program = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
    if program is None:
        (pytest.fail if os.environ.get("PDCONTROL_NEEDS_CHROMIUM") else pytest.skip)("there is no Chromium")
    with sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=program)
