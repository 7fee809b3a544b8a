"""Nothing of the user's is overwritten, and nothing outside the program stops a run."""

import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import matplotlib as mpl
import pytest

import pdcontrol
from pdcontrol import InputError, InputWarning
from pdcontrol.files.folder import staged

posix_only = pytest.mark.skipif(os.name != "posix", reason="signals and limits of POSIX")


def a_game(*players):
    return pdcontrol.game(payoffs={"players": players, "strategies": [["a"], ["b"]], "payoffs": [[[1, 2]]]})


def python(code, folder, **environment):
    line = [sys.executable, "-c", code]
    return subprocess.run(line, cwd=folder, env=os.environ | environment, capture_output=True, check=True).stdout


def test_an_edited_file_is_kept_and_an_untouched_one_is_replaced(tmp_path):
    result = a_game("Côte", "B")
    result.save(tmp_path)
    before = set(tmp_path.iterdir())
    result.save(tmp_path)
    assert set(tmp_path.iterdir()) == before
    assert (tmp_path / "payoffs.csv").read_bytes().startswith(b"\xef\xbb\xbf")

    for number in (1, 2):
        (tmp_path / "payoffs.csv").write_text(f"mine {number}")
        with pytest.warns(InputWarning, match=f"kept as payoffs-edited-{number}.csv"):
            result.save(tmp_path)
    assert [(tmp_path / f"payoffs-edited-{number}.csv").read_text() for number in (1, 2)] == ["mine 1", "mine 2"]


def test_of_two_commands_that_write_at_once_the_later_is_refused(tmp_path):
    def overtaken():
        with staged(tmp_path, "solve") as folder:
            (folder / "run.json").write_text('{"command": "solve"}')
            a_game("A", "B").save(tmp_path)

    with pytest.raises(InputError, match="holds the results of `pdcontrol game`"):
        overtaken()
    assert '"game"' in (tmp_path / "run.json").read_text()


@posix_only
@pytest.mark.parametrize("name", ["SIGTERM", "SIGKILL"])
def test_a_command_that_is_ended_leaves_no_scratch_folder_for_long(tmp_path, name):
    code = "import pathlib, time\nfrom pdcontrol.files.folder import staged\n"
    code += "with staged(pathlib.Path(), 'game'):\n    print(flush=True)\n    time.sleep(60)"
    with subprocess.Popen([sys.executable, "-c", code], cwd=tmp_path, stdout=subprocess.PIPE) as process:
        process.stdout.readline()
        assert list(tmp_path.glob(".writing-*"))
        process.send_signal(getattr(signal, name))
    if name == "SIGKILL":
        a_game("A", "B").save(tmp_path)
    assert not list(tmp_path.glob(".*"))


def test_a_lock_that_was_left_behind_is_broken(tmp_path):
    (tmp_path / ".locked").mkdir()
    os.utime(tmp_path / ".locked", (time.time() - 100,) * 2)
    assert (a_game("A", "B").save(tmp_path) / "run.json").exists()


def test_the_users_matplotlib_settings_are_neither_used_nor_changed(tmp_path):
    with mpl.rc_context({"text.usetex": True, "figure.facecolor": "red"}):
        a_game("A", "B").save(tmp_path)
        assert a_game("A", "B").plot().get_facecolor() == (1, 1, 1, 1)
        assert mpl.rcParams["text.usetex"]


def test_a_sign_is_drawn_in_a_font_that_has_it_or_else_there_is_a_warning():
    assert len(a_game("\U0001d400", "B").plot().axes[0].xaxis.label.get_fontfamily()) > 1  # in matplotlib's STIX
    with pytest.warns(InputWarning, match="No installed font has"):
        a_game("\U00016b00\U00012000\U00014400", "B").plot()


def test_what_goes_to_a_file_is_utf_8(tmp_path):
    code = "from pdcontrol.cli import main; main(['models', 'finger-lakes'])"
    ours = python(code, tmp_path, PYTHONIOENCODING="cp1252")
    assert not ours.isascii()
    assert ours == python(code, tmp_path, PYTHONIOENCODING="utf-8")


@posix_only
def test_a_cache_that_is_damaged_or_full_stops_nothing(tmp_path):
    (tmp_path / "kernel.py").write_text(
        "from pdcontrol.caching import cached_on_disk\n@cached_on_disk\ndef double(x):\n    return 2 * x\n"
    )
    call = "import kernel; print(kernel.double(21), kernel.double(1.5))"

    def answer(before="", cache="cache"):
        return python(before + call, tmp_path, NUMBA_CACHE_DIR=cache, PYTHONPATH=os.pathsep.join(sys.path)).split()

    assert answer() == [b"42", b"3.0"]
    for ending, length in ((".nbc", 200), (".nbi", 0)):
        files = list(Path(tmp_path, "cache").rglob(f"*{ending}"))
        assert files
        for path in files:
            os.truncate(path, length)
        assert answer() == [b"42", b"3.0"]
    assert all(path.stat().st_size for path in files)
    assert answer("import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100)); ", "full") == [b"42", b"3.0"]


def test_a_secure_scheduler_without_certificates_names_the_cause():
    pytest.importorskip("distributed")
    with pytest.raises(InputError, match="needs TLS certificates"):
        pdcontrol.simulate("finger-lakes", "none", runs=2, scheduler="tls://127.0.0.1:1")


def test_typer_is_told_not_to_expand_arguments_on_windows(cli, monkeypatch):
    from typer.core import TyperGroup

    seen = {}
    monkeypatch.setattr(TyperGroup, "main", lambda *_, **options: seen.update(options))
    cli("models")
    assert seen["windows_expand_args"] is False
