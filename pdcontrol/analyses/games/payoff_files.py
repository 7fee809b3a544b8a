"""Payoff tables that a user brings: a line for each pair, or a matrix of `60, 22` cells."""

import itertools
import re
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from pdcontrol.errors import InputError, InputWarning, counted, shown
from pdcontrol.files.numbers import has_an_open_mark, looks_numeric, parse_numbers
from pdcontrol.files.tables import Line, Sheet, is_comment, read_sheets, simplified
from pdcontrol.games.table import MAX_STRATEGIES, PayoffTable

_LATEST_HEADER = 30  # lines from the top
_MAX_NAME_LENGTH = 60  # characters
_PAYOFF_WORDS = ("payoff", "enpv", "npv")
_SEPARATORS = (";", "/", "|", ", ", ",")  # between the two payoffs in a cell of a matrix
_ROLE = "(?:strategy|payoff|enpv|npv)"
_ROLE_IN_HEADING = re.compile(rf"(?i)^{_ROLE}(?:[ _-]+(?:of|to))?[ _-]*|[ _-]+{_ROLE}$")
_UNIT_IN_HEADING = re.compile(r"[(\[][^()\[\]]{2,}[)\]]$|[(\[][$€£][)\]]$")
_LAYOUT = "Give the columns strategy_A, strategy_B, payoff_A, payoff_B, with a line for each pair."


@dataclass(frozen=True)
class _Entry:
    """One pair of strategies and its two payoffs, as the file writes them."""

    strategies: tuple[str, str]
    payoffs: tuple[str, str]
    line: Line


@dataclass(frozen=True)
class _Reading:
    """What a file holds, if one of its lines is taken for the header."""

    players: list[str]
    entries: list[_Entry]


def read_payoffs(path: Path) -> PayoffTable:
    """The table in a CSV file, or in a workbook's first sheet. Titles and comments may stand above it."""
    sheet, *others = read_sheets(path)
    if others:
        warnings.warn(f"{path} has several sheets, and only {shown(sheet.name)} is read.", InputWarning, stacklevel=2)
    for position, header in enumerate(sheet.lines[:_LATEST_HEADER]):
        below = sheet.lines[position + 1 :]
        lines = [line for line in below if not is_comment(line[0]) and line.cells != header.cells]
        if not lines or is_comment(header[0]):
            continue
        reading = _read_as_list(header, lines) or _read_as_matrix(sheet, header, lines)
        if reading is not None:
            return _assemble(sheet, reading)
    raise InputError(f"{path} holds no payoff table. {_LAYOUT}")


def table_from(document: Mapping[str, Any]) -> PayoffTable:
    """A table as a saved run holds it, or as a caller passes it: `players`, `strategies` and `payoffs`."""
    refusal = InputError(
        "payoffs must hold two players, their two lists of strategies, and two finite payoffs for each pair."
    )
    try:
        players = [str(name) for name in document["players"]]
        strategies = [[str(name) for name in own] for own in document["strategies"]]
        payoffs = np.array(document["payoffs"], dtype=float)
    except (KeyError, TypeError, ValueError):
        raise refusal from None
    if not _are_two_names(players) or len(strategies) != 2:
        raise refusal
    shape = (len(strategies[0]), len(strategies[1]), 2)
    if payoffs.shape != shape or not np.isfinite(payoffs).all():
        raise refusal
    return PayoffTable(players, strategies, payoffs)


def _read_as_list(header: Line, lines: list[Line]) -> _Reading | None:
    """A line for each pair. Columns are found by their headings, or else by which of them hold numbers."""
    named = [column for column, cell in enumerate(header.cells) if cell and not looks_numeric(cell)]

    payoff_columns = [column for column in named if _is_called(header[column], _PAYOFF_WORDS)]
    if len(payoff_columns) != 2:
        payoff_columns = [column for column in named if looks_numeric(lines[0][column])]
    strategy_columns = [column for column in named if _is_called(header[column], ("strategy",))]
    if not strategy_columns:
        strategy_columns = [column for column in named if column not in payoff_columns][:2]

    if len(strategy_columns) != 2 or len(payoff_columns) < 2:
        return None
    players = [_player_in(header[column]) for column in strategy_columns]
    # Of just four columns the last two are the payoffs, even where strategies are numbers. Of more, headings must tell.
    are_headed = [_is_called(header[k], _PAYOFF_WORDS) or _payee_of(header[k], players) for k in payoff_columns]
    if len(named) > 4 and (len(payoff_columns) > 2 or not all(are_headed)):
        return None
    payoff_columns = payoff_columns[-2:]
    first, second = (_payee_of(header[column], players) for column in payoff_columns)
    if first != second and (first == players[1] or second == players[0]):
        payoff_columns.reverse()
    entries = [_Entry(_two_cells(line, strategy_columns), _two_cells(line, payoff_columns), line) for line in lines]
    return _Reading(players, entries)


def _read_as_matrix(sheet: Sheet, header: Line, lines: list[Line]) -> _Reading | None:
    """A row for each of the first player's strategies. The corner may name the players, as in `A\\B`."""
    first_payoffs = _split_payoffs(lines[0][1])
    if len(header.cells) < 2 or not all(looks_numeric(text) for text in first_payoffs):
        return None
    entries = []
    for line in lines:
        for column in range(1, len(header.cells)):
            strategies = (line[0], header[column])
            if has_an_open_mark(line[column]) and line[column][0] not in "([":
                raise InputError(
                    f"{sheet.at(line)}: {shown(line[column])} may be one number with a thousands mark, and two payoffs "
                    "are needed. Put a semicolon between them, as in 60; 22."
                )
            entries.append(_Entry(strategies, _split_payoffs(line[column]), line))
    players = re.split(r"\s*[\\/]\s*", header[0])
    return _Reading(players, entries)


def _is_called(heading: str, words: tuple[str, ...]) -> bool:
    """Whether a heading starts or ends with one of the words."""
    name = simplified(heading)
    return name.startswith(words) or name.endswith(words)


def _player_in(heading: str) -> str:
    """The A of `payoff_A ($)`, `Payoff to A` or `A strategy`."""
    return _ROLE_IN_HEADING.sub("", _UNIT_IN_HEADING.sub("", heading).strip())


def _payee_of(heading: str, players: list[str]) -> str | None:
    """The player whose name stands in a heading, as words of their own. Of `north` and `north east`, the longer."""
    words = _spaced(heading)
    named = [name for name in players if name and _spaced(name) in words]
    by_role = [name for name in players if name and simplified(name) == simplified(_player_in(heading))]
    return next(iter(by_role), None) or max(named, key=len, default=None)


def _spaced(text: str) -> str:
    """A text's words in lower case, each between spaces."""
    return " " + " ".join(re.findall(r"[^\W_]+", text.casefold())) + " "


def _two_cells(line: Line, columns: list[int]) -> tuple[str, str]:
    """The first player's cell and the second's."""
    return line[columns[0]], line[columns[1]]


def _split_payoffs(cell: str) -> tuple[str, str]:
    """The two halves of a cell such as `(60, 22)`. If it has no halves, the second is empty."""
    text = cell.strip("()[] ")
    for separator in _SEPARATORS:
        if text.count(separator) == 1:
            first, second = text.split(separator)
            return first, second
    return cell, ""


def _are_two_names(players: list[str]) -> bool:
    """Whether the headings tell the players apart."""
    return len(players) == 2 and players[0] != players[1]


def _assemble(sheet: Sheet, reading: _Reading) -> PayoffTable:
    """The table, if the entries give every pair one pair of payoffs."""
    rows, columns = _strategy_spellings(sheet, reading.entries)
    by_pair = _payoffs_by_pair(sheet, reading.entries)

    lacking = [pair for pair in itertools.product(rows, columns) if pair not in by_pair]
    if lacking:
        row, column = lacking[0]
        raise InputError(
            f"{sheet.where} has no payoffs for {rows[row]}/{columns[column]} "
            f"({counted(len(lacking), 'pair')} in all). Add every pair."
        )

    players = reading.players
    if not _are_two_names(players) or "" in players:
        players = ["first", "second"]
    payoffs = np.array([[by_pair[row, column] for column in columns] for row in rows])
    return PayoffTable(players, [list(rows.values()), list(columns.values())], payoffs)


def _strategy_spellings(sheet: Sheet, entries: list[_Entry]) -> list[dict[str, str]]:
    """For each player, the first spelling of each strategy, by its name without letter case."""
    spellings: list[dict[str, str]] = [{}, {}]
    for entry in entries:
        for known, name in zip(spellings, entry.strategies, strict=True):
            if not name or "/" in name or not name.isprintable() or len(name) > _MAX_NAME_LENGTH:
                raise InputError(
                    f"{sheet.at(entry.line)}: {shown(name)} cannot name a strategy. Give a short name without /."
                )
            known.setdefault(name.casefold(), name)

    most = max(len(known) for known in spellings)
    if most > MAX_STRATEGIES:
        raise InputError(f"{sheet.where} gives a player {most:,} strategies; the limit is {MAX_STRATEGIES}. Drop some.")
    return spellings


def _payoffs_by_pair(sheet: Sheet, entries: list[_Entry]) -> dict[tuple[str, str], list[float]]:
    """The payoffs as numbers. They are read all together, since one cell alone may not show its decimal mark."""
    texts = [(text, sheet.at(entry.line)) for entry in entries for text in entry.payoffs]
    numbers = np.reshape(parse_numbers(texts, sheet.delimiter), (-1, 2)).tolist()

    by_pair: dict[tuple[str, str], list[float]] = {}
    first_lines: dict[tuple[str, str], Line] = {}
    for entry, payoffs in zip(entries, numbers, strict=True):
        first, second = entry.strategies
        pair = (first.casefold(), second.casefold())
        first_line = first_lines.setdefault(pair, entry.line)
        if by_pair.setdefault(pair, payoffs) != payoffs:
            raise InputError(
                f"{sheet.at(first_line)} and line {entry.line.number} give {first}/{second} different payoffs. "
                "Keep one."
            )
    return by_pair
