"""Finds the separator, the header and the numbers in a table, however it was saved."""

import csv
import re
from collections.abc import Callable, Iterator, Sequence
from itertools import islice

import numpy as np

from ebac_ros.arrays import Array
from ebac_ros.errors import InputError
from ebac_ros.storage.log_numbers import (
    AmbiguousNumber,
    decimal_marks,
    is_number,
    read_number,
    read_plain,
    unit_in,
)
from ebac_ros.storage.log_units import is_unit

MOST_ROWS = 5_000_000
MOST_COLUMNS = 2000
LONGEST_LINE = 200_000
GLANCE = 300  # rows in which the header must be, and from which the layout is judged
CHUNK = 10_000  # cells held as text at a time
SEPARATORS = ("\t", ";", "|", ",", " ")  # a comma may be a decimal mark, so it comes late

Row = tuple[int, list[str]]  # with the number of its line


def _lines(text: str) -> Iterator[str]:
    start = 0
    while start < len(text):
        end = text.find("\n", start, start + LONGEST_LINE) + 1
        if not end and len(text) - start > LONGEST_LINE:
            raise InputError(f"a line is longer than the limit of {LONGEST_LINE:,} characters")
        yield text[start : end or len(text)]
        start = end or len(text)


def _rows(text: str, separator: str) -> Iterator[Row]:
    lines = _lines(text)
    if separator == " ":
        lines = (line.strip().replace("\t", " ") for line in lines)
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    try:
        yield from ((reader.line_num, cells) for cells in reader if any(cells))
    except csv.Error as error:
        raise InputError(f"a quote opens before line {reader.line_num} and never closes") from error


def _is_data(cells: list[str]) -> bool:
    numbers = (cell for cell in cells if is_number(cell))
    return len(list(islice(numbers, 2))) == 2 and not cells[0].startswith("#")


def _spaced_headings(cells: list[str]) -> list[str]:
    """Spaces also stand within `angle (deg)`, and after the # of a comment."""
    return re.findall(r"[^\s(\[]+(?:\s*[(\[][^)\]]*[)\]])*", " ".join(cells).lstrip("#%/ "))


class Table:
    """`familiar` counts the known names in a row, which tells a header from a title or a note."""

    def __init__(self, text: str, familiar: Callable[[list[str]], int]) -> None:
        self._text = text
        for self._separator in SEPARATORS:
            try:
                rows = list(islice(_rows(text, self._separator), GLANCE))
            except InputError:
                if self._separator == ",":
                    raise
                continue
            if max((len(cells) for _, cells in rows), default=0) > MOST_COLUMNS:
                raise InputError(f"it has more than the limit of {MOST_COLUMNS:,} columns")
            data = [(line, cells) for line, cells in rows if len(cells) > 1 and _is_data(cells)]
            if len(data) >= max(2, len(rows) // 10):
                break
        else:
            raise InputError("it holds no table: fewer than two rows have numbers in columns")
        self._find_header(rows, data, familiar)

    def _find_header(self, rows: list[Row], data: list[Row], familiar: Callable) -> None:
        numeric = {line for line, _ in data}
        above = [(n, cells) for n, cells in rows if n not in numeric and n < data[-1][0]]
        if self._separator == " ":
            above = [(line, _spaced_headings(cells)) for line, cells in above]
        widths = sorted(len(cells) for _, cells in data)
        width = widths[len(widths) // 2]
        above = [(line, cells) for line, cells in above if sum(map(bool, cells)) > 1]

        def merit(row: Row) -> tuple[float, ...]:
            line, cells = row
            fits = len(cells) == width
            return familiar(cells) + 2 * fits, not all(map(is_unit, filter(None, cells))), -line

        line, headings = max(above, key=merit, default=(0, []))
        if line > data[0][0] and not familiar(headings):  # a remark in a table without a header
            line, headings = 0, []
        self.headings = [" ".join(cell.split()) for cell in headings] or [""] * width
        self._first_line, first = next(row for row in data if row[0] > line)
        self._units = {index: unit for index, unit in enumerate(map(unit_in, first)) if unit}
        for index, heading in enumerate(self.headings):
            self.headings[index] = heading + (
                f" ({self._units[index]})" if index in self._units else ""
            )
        for number, cells in rows:
            if line < number < self._first_line and sum(map(is_unit, cells)) > 1:
                for index, unit in enumerate(cells[: len(self.headings)]):
                    self.headings[index] += f" ({unit.strip('#%()[] ')})" if unit.strip() else ""

    def numbers(self, columns: Sequence[int], decimal: str | None = None) -> Array:
        """(rows, columns), with NaN for blanks. Rows without a digit in the first are left out."""
        if self._text.count("\n") > MOST_ROWS + GLANCE:
            raise InputError(f"it has more than the limit of {MOST_ROWS:,} rows; cut it")
        rows = self._complete_rows(columns[0])
        parts: list[Array] = [np.empty((0, len(columns)))]
        marks = decimal or ""
        while chunk := list(islice(rows, CHUNK // len(self.headings))):
            if not marks:
                spread = chunk[:: 1 + len(chunk) // GLANCE]
                marks = decimal_marks(cells[index] for _, cells in spread for index in columns)
            parts.append(np.column_stack([self._column(chunk, index, marks) for index in columns]))
        return np.concatenate(parts)

    def _complete_rows(self, key: int) -> Iterator[Row]:
        width, has_digit = len(self.headings), re.compile(r"\d").search
        cut_line = 0 if self._text.endswith("\n") else self._text.count("\n") + 1
        for line, cells in _rows(self._text, self._separator):
            if line < self._first_line or cells[0].startswith(("#", "%", "//")):
                continue
            if len(cells) < width:
                # A row whose last number may have lost digits, or a remark between the rows.
                if line == cut_line or not _is_data(cells):
                    continue
                if self._separator == " ":
                    raise InputError(f"line {line} has {len(cells)} of {width} cells; mend it")
                cells += [""] * (width - len(cells))
            if not has_digit(cells[key]):
                continue
            if len(cells) > width and any(map(is_number, cells[width:])):
                raise InputError(
                    f"line {line} has {len(cells)} cells under {width} headings; if commas are "
                    "its decimal marks, save it with semicolons between the cells"
                )
            yield line, cells

    def _column(self, chunk: list[Row], index: int, marks: str) -> Array:
        column = [cells[index] for _, cells in chunk]
        if index in self._units:
            column = [cell.strip().removesuffix(self._units[index]) for cell in column]
        plain = read_plain(column, marks)
        if plain is not None:
            return plain
        values = np.empty(len(chunk))
        for row, (line, cells) in enumerate(chunk):
            try:
                values[row] = read_number(column[row], marks)
            except ValueError as error:
                fault = "is not a number; mend or delete that line"
                if isinstance(error, AmbiguousNumber):
                    fault = "may have decimals or thousands; give --decimal point or comma"
                name = self.headings[index] or f"column {index + 1}"
                raise InputError(f"line {line}: {cells[index]!r:.40} in '{name}' {fault}") from None
        return values
