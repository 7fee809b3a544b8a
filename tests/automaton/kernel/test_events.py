"""The calendar's scan and the clocks, against NumPy and a plain count of months."""

from typing import Annotated, Any, NamedTuple

import numba
import numpy as np
import pytest

from pdcontrol.automaton.kernel.events import (
    FIRST,
    empty_queue,
    end_of_wait,
    find_at_most,
    guided_table,
    lower_bound,
    searchable,
    set_guide,
)
from pdcontrol.automaton.kernel.state import NEVER, RULES
from pdcontrol.compiling import AddressTable


class Calendar(NamedTuple):
    due: Annotated[Any, "i2"]
    found: Annotated[Any, "i4"]


TABLE = AddressTable(Calendar)
calendar_at = TABLE.row_at


@numba.njit
def scan(table, cells, month):
    calendar = calendar_at(table, 0)
    return find_at_most(calendar.due, cells, month, calendar.found)


@pytest.mark.parametrize("cells", [1, 63, 64, 65, 4096, 4097, 9000])
def test_the_scan_finds_the_cells_that_are_due_in_order(cells):
    calendar = Calendar(searchable(cells), empty_queue(cells))
    calendar.due[:cells] = np.random.default_rng(cells).integers(0, 600, cells)
    for month in (-1, 2, 300, 600):
        end = scan(TABLE.of([calendar]), cells, month)
        assert calendar.found[FIRST:end].tolist() == np.flatnonzero(calendar.due[:cells] <= month).tolist()


def with_a_guide(values):
    table = guided_table(len(values))
    table[: len(values)] = values
    numba.njit(lambda table, places: set_guide(table, places))(table, len(values))
    return table


def test_a_guided_search_is_numpys():
    random = np.random.default_rng(0)
    values = np.cumsum(random.exponential(size=200) ** 4 * random.integers(2, size=200))
    table = with_a_guide(values)
    search = numba.njit(lambda table, places, value: lower_bound(table, places, value))
    wanted = [0, *values, *random.uniform(0, 1.1 * values[-1], 500), np.inf]
    assert [search(table, 200, value) for value in wanted] == np.searchsorted(values, wanted).tolist()


def test_a_wait_ends_when_the_months_paces_add_up_to_it():
    paces = [1, 0.5, 0, 0, 2, 0.25, 3]
    clock = with_a_guide(np.append(0, np.cumsum(paces)))
    rules = np.zeros(1, RULES)
    rules["months"] = len(paces) - 1
    end_of = numba.njit(lambda rules, clock, month, wait: end_of_wait(rules[0], clock, month, wait))
    for start in range(len(paces)):
        for wait in (0.0, 0.25, 0.5, 1.0, 2.6, 9.0):
            ends = [end for end in range(start, len(paces)) if sum(paces[start:end]) >= wait]
            assert end_of(rules, clock, start, wait) == min(ends, default=NEVER)
