"""The server's manners: who may ask, what may be uploaded, and how it and its jobs stop."""

import re
import signal
import socket
import sys
from pathlib import Path

import pytest
from web.serving import Server

from pdcontrol.web.jobs import MAX_RUNNING
from pdcontrol.web.store import UPLOAD_LIMIT

NAPA = {"model": {"name": "napa"}, "changes": {}}
LONG_SWEEP = NAPA | {
    "vary": [{"key": key, "start": 0.1, "stop": 0.3, "count": 60} for key in ("kill_rate", "dispersal")]
}
on_linux = pytest.mark.skipif(sys.platform != "linux", reason="looks at /proc")


def processes_in(folder):
    """Those whose temporary files go there: the server, its workers, and theirs."""
    found = []
    for path in Path("/proc").glob("[0-9]*/environ"):
        try:
            if f"TMPDIR={folder}".encode() in path.read_bytes():
                found.append(int(path.parent.name))
        except OSError:
            continue
    return found


@pytest.mark.parametrize("page", ["explore", "advise", "district"])
def test_all_that_a_page_loads_comes_from_the_server(server, page):
    waiting = re.findall(r'(?:src|href)="([^"]+)"', server.send("GET", f"/{page}")[1].decode())
    assert f"/static/{page}.js" in waiting
    for address in waiting:
        if address != "data:,":
            status, contents = server.send("GET", address)
            assert (address[0], status) == ("/", 200)
            imports = [f"/static/{name}" for name in re.findall(r'from "\./(\w+\.js)"', contents.decode())]
            waiting += [each for each in imports if each not in waiting]


@pytest.mark.parametrize(
    ("host", "origin", "status"),
    [
        ("127.0.0.1:{port}", None, 200),
        ("LOCALHOST:{port}", "http://localhost:{port}", 200),
        ("example.test:{port}", None, 403),
        ("example.test:{port}", "http://example.test:{port}", 403),
        ("127.0.0.1", None, 403),
        ("127.0.0.1:1", None, 403),
        ("127.0.0.1:{port}.example.test", None, 403),
        ("", None, 403),
        ("127.0.0.1:{port}", "http://example.test", 403),
        ("127.0.0.1:{port}", "http://127.0.0.1:1", 403),
        ("127.0.0.1:{port}", "https://127.0.0.1:{port}", 403),
        ("127.0.0.1:{port}", "null", 403),
        ("127.0.0.1:{port}", "", 403),
    ],
)
def test_only_its_own_host_and_origin_are_answered(server, host, origin, status):
    given = {"Host": host, "Origin": origin}
    headers = {name: value.format(port=server.port) for name, value in given.items() if value is not None}
    for path in ("/explore", "/static/page.css"):
        assert server.send("GET", path, headers=headers)[0] == status
    assert server.send("POST", "/uploads", headers=headers)[0] == (400 if status == 200 else 403)


@on_linux
def test_it_listens_on_loopback_alone(server):
    lines = [line.split() for name in ("tcp", "tcp6") for line in Path("/proc/net", name).read_text().splitlines()]
    listening = [line[1] for line in lines if line[3] == "0A" and line[1].endswith(f":{server.port:04X}")]
    assert listening == [f"0100007F:{server.port:04X}"]


def test_a_port_in_use_gets_one_line(cli):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        cli("serve", "--port", port, "--no-browser").refused(f"Port {port} is in use", "--port 0")
    cli("serve", "--port=70000").refused("port")


def test_an_upload_past_the_limit_is_refused_before_it_is_read(server):
    headers = {"Content-Length": str(2 * UPLOAD_LIMIT), "Content-Type": "multipart/form-data; boundary=edge"}
    status, reply = server.send("POST", "/uploads", headers=headers)
    assert status == 413
    assert "100 MB" in reply["error"]
    assert b"Up to 100 MB" in server.send("GET", "/district")[1]


@pytest.mark.parametrize(
    ("given", "kept"),
    [
        ("Côte d'Or 2024.CSV", "Côte d'Or 2024.CSV"),
        ("../../up.toml", "up.toml"),
        ("C:\\\\farm\\\\blocks.xlsx", "blocks.xlsx"),
        ("--out.csv", "_-out.csv"),
        ("nul.csv", "_nul.csv"),
        ("<b>.csv", "_b_.csv"),
        ("葡" * 200 + ".csv", "葡" * 60 + ".csv"),
    ],
)
def test_a_files_name_stays_a_name(server, given, kept):
    assert server.upload({given: "x"})["name"] == kept
    assert [path.parents[1].name for path in server.folder.rglob(kept)] == ["uploads"]


@pytest.mark.parametrize("files", [{"numpy.py": "x"}, {"matplotlibrc": "x"}, {"a.csv": "x", "A.CSV": "y"}, {}])
def test_other_files_are_refused(server, files):
    assert server.try_to_upload(files)[0] == 400


def test_only_a_jobs_own_files_are_served(server):
    job = server.start("solve", **NAPA)
    server.state(job)
    assert server.send("GET", f"{job}/model.toml")[0] == 200
    for path in (f"{job}/..%2Fanswer.json", f"{job}/../answer.json", "/jobs/../x", "/jobs/none", "/static/../app.py"):
        assert server.send("GET", path)[0] == 404
    assert server.send("POST", "/tasks/load", "{}", {"Content-Type": "application/json"})[0] == 404
    assert server.send("POST", "/tasks/solve", "[]", {"Content-Type": "application/json"})[0] == 400


def test_long_work_shows_progress_holds_nothing_up_and_can_be_cancelled(server):
    job = server.start("sweep", **LONG_SWEEP)
    (bar,) = server.state(job, until=lambda state: state["bars"])["bars"]
    assert 0 < bar["done"] < bar["total"] == 3600
    assert "0.10%" in server.answer("solve", **NAPA)["html"]
    assert server.send("GET", job)[1]["status"] == "running"
    server.send("DELETE", job)
    assert server.state(job) == {"status": "cancelled", "answer": {}}


def test_a_cancelled_or_failed_solve_leaves_the_next_one_working(server):
    job = server.start("solve", model={"name": "valley"}, changes={})
    server.state(job, until=lambda state: state["seconds"] > 0)
    server.send("DELETE", job)
    assert server.state(job)["status"] == "cancelled"
    impossible = server.upload(
        {"m.toml": 'extends = "napa"\nmax_treatment = 0.01\n[constraints]\nfew = "vectors <= 0.76"'}
    )
    failed = server.answer("solve", model=impossible, changes={})
    assert failed["error"].startswith("Scenario planner")
    assert "html" not in failed
    assert "0.10%" in server.answer("solve", **NAPA)["html"]


def test_there_is_a_limit_to_jobs_at_once(server):
    jobs = [server.start("sweep", **LONG_SWEEP) for _ in range(MAX_RUNNING)]
    with pytest.raises(AssertionError, match="running already"):
        server.start("sweep", **LONG_SWEEP)
    for job in jobs:
        server.send("DELETE", job)
    assert {server.state(job)["status"] for job in jobs} == {"cancelled"}


@on_linux
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_stopping_in_the_middle_of_work_leaves_nothing_behind(tmp_path, number):
    with Server(tmp_path) as server:
        server.upload({"private.csv": "row,vine"})
        server.state(server.start("sweep", **LONG_SWEEP), until=lambda state: state["bars"])
        assert len(processes_in(tmp_path)) >= 4
        assert server.stop(number) == ""
    assert server.process.returncode == 0
    assert processes_in(tmp_path) == []
    assert list(tmp_path.iterdir()) == []
