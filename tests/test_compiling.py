"""Each thing that `compiling` assumes of numba's internals. A failure here says which one a new numba has changed."""

import importlib.util
import os
import shutil
import subprocess
import sys
from pathlib import Path
from typing import Annotated, Any, NamedTuple

import numba
import numpy as np
import pytest

import pdcontrol
from pdcontrol.automaton.batches import load_kernel
from pdcontrol.compiling import (
    LANES,
    AddressTable,
    _digest,
    called,
    count_trailing_zeros,
    inlined,
    jitable,
    lanes_at_most,
    watching_for_compiling,
)

KERNEL = """
from pdcontrol.compiling import compiled
from small_part import added

@compiled
def doubled(x):
    return added(x, x)
"""
PART = """
from pdcontrol.compiling import inlined

@inlined
def added(x, y):
    return x + y
"""
SMALL = pdcontrol.load("finger-lakes", {"rows": 10, "vines_per_row": 30})
HEADER = np.dtype([("length", "i8"), ("total", "f8")])
PAIR = np.dtype([("small", "i1"), ("large", "f8")], align=True)


class Arrays(NamedTuple):
    header: Annotated[Any, HEADER]
    numbers: Annotated[Any, "i2"]
    pairs: Annotated[Any, PAIR]


TABLE = AddressTable(Arrays, single_records=["header"])
row_at = TABLE.row_at


def arrays_of(numbers):
    return Arrays(np.array((len(numbers), 0), HEADER), np.array(numbers, "i2"), np.zeros(len(numbers), PAIR))


def definitions(function):
    """The lines of LLVM's code that open a function."""
    code = function.inspect_llvm(function.signatures[0])
    return [line for line in code.splitlines() if line.startswith("define")]


@pytest.fixture
def import_kernel(tmp_path, monkeypatch):
    """Imports a small kernel afresh, as a new process would, with its cache in a folder of the test's own."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))
    (tmp_path / "small_kernel.py").write_text(KERNEL)
    (tmp_path / "small_part.py").write_text(PART)

    def load():
        _digest.cache_clear()
        for name in ("small_part", "small_kernel"):
            spec = importlib.util.spec_from_file_location(name, tmp_path / f"{name}.py")
            module = importlib.util.module_from_spec(spec)
            monkeypatch.setitem(sys.modules, name, module)
            spec.loader.exec_module(module)
        return module.doubled

    return load


def has_to_compile(doubled):
    """Whether a call of that kernel is announced. It must give the right answer either way."""
    announcements = []
    with watching_for_compiling(lambda: announcements.append("compiling")):
        assert doubled(21) == 42
    return bool(announcements)


def test_a_part_has_no_reference_counting_and_so_cannot_allocate():
    part = called(lambda n: np.zeros(n).sum())
    with pytest.raises(Exception, match="NRT"):
        numba.njit(lambda n: part(n))(3)


def test_a_part_has_no_wrappers():
    part = called(lambda x: x + 1)
    usual = numba.njit(lambda x: part(x))
    assert usual(1) == 2
    for wrapper in ("cpython", "cfunc"):
        assert any(wrapper in line for line in definitions(usual))
        assert not any(wrapper in line for line in definitions(part))


@pytest.mark.parametrize(("decorator", "is_forced"), [(inlined, True), (called, False)])
def test_only_an_inlined_part_is_forced_into_its_callers(decorator, is_forced):
    part = decorator(lambda x: x + 1)
    assert numba.njit(lambda x: part(x))(1) == 2
    assert ("alwaysinline" in part.inspect_llvm(part.signatures[0])) == is_forced


def test_a_part_is_compiled_once_for_constants_and_narrow_integers():
    part = called(lambda x: x + 1)
    caller = numba.njit(lambda narrow: part(1) + part(2) + part(narrow))
    assert caller(np.int16(3)) == 9
    assert part.signatures == [(numba.int64,)]


def test_a_kernel_is_cached_until_the_file_of_one_of_its_parts_changes(import_kernel, tmp_path):
    assert has_to_compile(import_kernel())
    assert not has_to_compile(import_kernel())
    (tmp_path / "small_part.py").write_text(PART + "CHANGED = True")
    assert has_to_compile(import_kernel())


def test_a_kernel_runs_though_the_disk_refuses_its_cache(import_kernel, monkeypatch):
    refusals = []

    def refuse(*_):
        refusals.append("full")
        raise OSError("No space left on device")

    doubled = import_kernel()
    monkeypatch.setattr(os, "replace", refuse)
    assert doubled(21) == 42
    assert refusals == ["full"]


def test_compiled_code_reads_and_writes_through_a_table_of_addresses():
    @numba.njit
    def work(table, k):
        row = row_at(table, k)
        for place in range(row.header.length):
            row.header.total += row.numbers[place]
            row.pairs[place].large = row.numbers[place] / 2
            row.numbers[place] = -place

    first = arrays_of([1, 2])
    second = arrays_of([10, -20, 300])
    work(TABLE.of([first, second]), 1)
    assert second.header["total"] == 290
    assert second.pairs.tolist() == [(0, 5), (0, -10), (0, 150)]
    assert second.numbers.tolist() == [0, -1, -2]
    assert first.numbers.tolist() == [1, 2]


@pytest.mark.parametrize("numbers", [np.zeros(2, "i4"), np.zeros(4, "i2")[::2]], ids=["another type", "strided"])
def test_an_array_that_a_pointer_would_misread_is_refused(numbers):
    with pytest.raises(TypeError, match="numbers must be a contiguous array of int16"):
        TABLE.of([arrays_of([1, 2])._replace(numbers=numbers)])


def test_the_vector_comparison_sets_a_bit_for_each_lane():
    arrays = arrays_of(np.random.default_rng(0).integers(-99, 99, LANES + 3))
    compare = numba.njit(lambda table, limit: lanes_at_most(row_at(table, 0).numbers, 3, limit))
    for limit in (-100, -5, 40, 100):
        expected = sum(1 << lane for lane, number in enumerate(arrays.numbers[3:]) if number <= limit)
        assert compare(TABLE.of([arrays]), limit) % 2**LANES == expected


def test_trailing_zeros_are_counted():
    count = numba.njit(lambda bits: count_trailing_zeros(bits))
    assert [count(bits) for bits in (1, 0b101000, -(2**63), 0)] == [0, 3, 63, 64]


def test_a_jitable_part_serves_both_python_and_compiled_code():
    @jitable
    def doubled(x):
        return 2 * x

    assert doubled(["any object"]) == ["any object"] * 2
    assert numba.njit(lambda x: doubled(x))(21) == 42


def test_compiling_is_announced_once():
    announcements = []
    with watching_for_compiling(lambda: announcements.append("compiling")):
        numba.njit(lambda x: max(x, 0) + 1)(1)
    assert announcements == ["compiling"]
    pdcontrol.simulate(SMALL, "none", runs=1)
    load_kernel(lambda: announcements.append("again"))
    assert announcements == ["compiling"]


@pytest.mark.skipif(os.name != "posix", reason="uses /dev/null as a folder that cannot be made")
def test_it_runs_where_the_cache_cannot_be_written(tmp_path):
    package = tmp_path / "pdcontrol"
    shutil.copytree(Path(pdcontrol.__file__).parent, package, ignore=shutil.ignore_patterns("__pycache__"))
    (package / "automaton" / "__pycache__").touch()
    nowhere = dict.fromkeys(("HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"), "/dev/null/cache")
    script = (
        "import numpy as np; from pdcontrol.automaton.latent_infections import *;"
        "from pdcontrol.config.loading import load;"
        f"block = load({{**{pdcontrol.config.loading.document_of(SMALL)}}}).blocks[0];"
        "print(OnsetSampler(block, np.array([[[0, 1]]]), [60]).log_likelihoods(rates_of(1, 1, 0.01, 0.1)).sum() < 0)"
    )
    done = subprocess.run(
        [sys.executable, "-c", script], cwd=tmp_path, env=os.environ | nowhere, capture_output=True, text=True
    )
    assert (done.stdout, done.stderr) == ("True\n", "")
    assert not list(tmp_path.rglob("*.nbi"))
