"""A page's tables as LaTeX, in the style of booktabs."""

import re

from pdcontrol.report.page import COLUMN_GAP, Table, least_widths, longest_cell, parts_within

_LINE_WIDTH = 68  # characters of small type across an article's text
_MAX_ROWS_IN_A_FLOAT = 30  # a longer table runs over pages
_WITHIN_A_LIGATURE = re.compile(r"(?<=-)(?=-)|(?<=')(?=')|(?<=,)(?=,)|(?<=[`!?])(?=`)")  # -- would be a dash

# What LaTeX would take for a command, and the signs that pdflatex does not know.
_ESCAPES = str.maketrans(
    {sign: "\\" + sign for sign in "&%$#_{}"}
    | {
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        "[": "{[}",  # after a line's end, these two would be read as its option
        "*": "{*}",
        '"': "''",
        "\n": " ",
        "−": "$-$",
        "±": r"$\pm$",
        "×": r"$\times$",
        "÷": r"$\div$",
        "≤": r"$\le$",
        "≥": r"$\ge$",
        "≈": r"$\approx$",
        "∞": r"$\infty$",
        "→": r"$\to$",
        "\u0302": "-hat",
    }
)


def escaped(text: str) -> str:
    """Text that LaTeX prints as it is."""
    return "{}".join(part.translate(_ESCAPES) for part in _WITHIN_A_LIGATURE.split(text))


def table_source(table: Table) -> str:
    """A table to `\\input`. One that is wider than the page is cut between its columns."""
    lines = [r"% Needs \usepackage{booktabs,array,longtable}."]
    for number, part in enumerate(parts_within(table, _LINE_WIDTH)):
        caption = escaped(table.title) + (" (continued)" if number > 0 else "")
        if len(part.rows) > _MAX_ROWS_IN_A_FLOAT:
            lines += _over_pages(part, caption)
        else:
            lines += _floating(part, caption)
    return "\n".join(lines) + "\n"


def _floating(table: Table, caption: str) -> list[str]:
    """The lines of a table that fits on a page."""
    return [
        r"\begin{table}[htbp]",
        r"\centering\small",
        rf"\caption{{{caption}}}",
        rf"\begin{{tabular}}{{{_column_formats(table)}}}",
        *_head(table),
        *_body(table),
        r"\end{tabular}",
        r"\end{table}",
    ]


def _over_pages(table: Table, caption: str) -> list[str]:
    """The lines of a longer one, which repeats its headings on each page."""
    return [
        r"{\small",
        rf"\begin{{longtable}}{{{_column_formats(table)}}}",
        rf"\caption{{{caption}}} \\",
        *_head(table),
        r"\endfirsthead",
        *_head(table),
        r"\endhead",
        *_body(table),
        r"\end{longtable}}",
    ]


def _column_formats(table: Table) -> str:
    """Plain `l` and `r` columns, with a fixed width for those whose heading or text has to wrap."""
    widths = least_widths(table)
    spare = max(_LINE_WIDTH - sum(widths) - COLUMN_GAP * (len(widths) - 1), 0)
    formats = []
    for column, width in enumerate(widths):
        unwrapped = max(longest_cell(table, column), len(table.headings[column]))
        allowed = width + spare // len(widths)
        numeric = table.numeric[column]
        if unwrapped <= allowed:
            formats.append("r" if numeric else "l")
        else:
            side = "raggedleft" if numeric else "raggedright"
            formats.append(rf">{{\{side}\arraybackslash}}p{{{allowed / 2:g}em}}")  # a digit is half an em
    return "".join(formats)


def _head(table: Table) -> list[str]:
    """The headings between their rules."""
    headings = " & ".join(escaped(heading) for heading in table.headings)
    return [r"\toprule", headings + r" \\", r"\midrule"]


def _body(table: Table) -> list[str]:
    """The rows, and the closing rule."""
    lines = []
    for row in table.rows:
        cells = [_cell(text, numeric) for text, numeric in zip(row, table.numeric, strict=True)]
        lines.append(" & ".join(cells) + r" \\")
    return [*lines, r"\bottomrule"]


def _cell(text: str, numeric: bool) -> str:
    """A cell, with a true minus sign if it is a negative number."""
    if numeric and text.startswith("-"):
        text = "−" + text[1:]
    return escaped(text)
