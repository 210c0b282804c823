"""Plain tables of Moon-centred J2000 states, as programs and spreadsheets write them."""

import csv
import re
from collections.abc import Iterator

import numpy as np

from ground_sim.errors import InputError
from ground_sim.formats import fields
from ground_sim.formats.segment import Segment
from ground_sim.world.constants import MOON_ID

COLUMNS = ("et_s", "x_km", "y_km", "z_km", "vx_km_s", "vy_km_s", "vz_km_s")
_ANY_COLUMN = re.compile(rf"\b(?:{'|'.join(COLUMNS)})\b", re.IGNORECASE)
_SPREADSHEET_ERROR = re.compile(r"#(?:N/A|[A-Z/0]+[!?])")  # it starts as a comment does
_HEADER_WITHIN = 20_000  # characters
_DELIMITERS = "\t;,|"

Row = tuple[int, list[str]]  # a line's number and cells


def is_table(text: str) -> bool:
    return _header(text) is not None


def parse_table(text: str) -> list[Segment]:
    """Other columns are passed over, and so is any text above the header."""
    header = _header(text)
    assert header is not None
    delimiter = next((one for one in _DELIMITERS if one in header[1]), " ")
    rows = _rows(text, header[0], delimiter)
    names = _names(next(rows)[1])
    if wrong := [name for name in COLUMNS if names.count(name) != 1]:
        raise InputError(
            f"line {header[0]}: a table needs each of the columns {', '.join(COLUMNS)} once; "
            f"{wrong[0]} is there {names.count(wrong[0])} times"
        )
    fields.require_complete_last_number(text[-200:].replace(delimiter, " ").replace(",", "."))
    wanted, vehicles, chosen = [names.index(name) for name in COLUMNS], set[str](), []
    for number, cells in rows:
        if len(cells) <= max(wanted) or any(cell.strip() for cell in cells[len(names) :]):
            raise InputError(f"line {number}: expected {len(names)} cells, got {len(cells)}")
        if cells[wanted[0]].strip().lower() != COLUMNS[0]:  # joined files repeat the header
            chosen.append((number, [cells[index] for index in wanted]))
            vehicles.update(cells[names.index("vehicle") :][:1] if "vehicle" in names else ())
    if len(vehicles) > 1:
        raise InputError(f"its column vehicle has {len(vehicles)} values; give one file for each")
    if not chosen:
        raise InputError("the table has a header and no rows")
    # No speed is so large that its digits are grouped, so a comma in one is its decimal mark.
    decimal = "," if any("," in cell for _, cells in chosen for cell in cells[4:]) else "."
    numbers = np.array([_numbers(row, decimal) for row in chosen])
    return [Segment(numbers[:, 0].copy(), numbers[:, 1:].copy(), MOON_ID)]


def _header(text: str) -> tuple[int, str] | None:
    """Return the line that names most of the columns. Of equals the last: a title may list them."""
    lines = list(fields.numbered_lines(text[:_HEADER_WITHIN]))
    counts = [len({name.lower() for name in _ANY_COLUMN.findall(line)}) for _, line in lines]
    most = max(counts, default=0)
    if most < 2:
        return None
    first = counts.index(most)
    while first + 1 < len(lines) and counts[first + 1] == most:
        first += 1
    return lines[first]


def _names(cells: list[str]) -> list[str]:
    return [cell.strip(" #%'\"").lower() for cell in cells]


def _rows(text: str, header_line: int, delimiter: str) -> Iterator[Row]:
    """Yield the header, and each later line that is neither empty nor a comment."""
    lines = text.split("\n")[header_line - 1 :]
    lines[0] = lines[0].lstrip("#% ")  # as NumPy and MATLAB write a header
    if delimiter == " ":
        lines = [line.strip() for line in lines]
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    try:
        for cells in reader:
            joined = "".join(cells).strip()
            if joined and (joined[0] not in "#%" or _SPREADSHEET_ERROR.match(joined)):
                yield header_line - 1 + reader.line_num, cells
    except csv.Error as error:
        raise InputError(f"line {header_line - 1 + reader.line_num}: {error}") from None


def _numbers(row: Row, decimal: str) -> list[float]:
    number, cells = row
    if decimal == ".":
        try:
            return [float(cell) for cell in cells]
        except ValueError:
            pass  # the slower way says which cell, or reads it
    return [_number(cell, decimal, name, number) for cell, name in zip(cells, COLUMNS, strict=True)]


def _number(cell: str, decimal: str, column: str, line: int) -> float:
    text = cell.strip().replace("\u2212", "-")
    group = "[. '’]" if decimal == "," else "[, '’]"
    if re.fullmatch(rf"[-+]?\d{{1,3}}(?:{group}\d{{3}})+(?:[{decimal}]\d*)?", text):
        text = re.sub(group, "", text)
    try:
        if decimal == "," and "." in text:
            raise ValueError
        return float(text.replace(decimal, ".").upper().replace("D", "E"))
    except ValueError:
        raise InputError(
            f"line {line}, {column}: expected a number such as 1{decimal}5, got {cell[:40]!r}"
        ) from None
