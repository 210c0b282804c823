"""Tables of states with a header, as programs, spreadsheets and GMAT's reports write them."""

import csv
import re
from array import array
from collections.abc import Iterator
from itertools import chain

import numpy as np

from ground_sim.choices import TIME_SCALES
from ground_sim.errors import InputError
from ground_sim.formats import fields, state_columns, time_columns
from ground_sim.formats.conventions import UNSAID, Conventions, length_km
from ground_sim.formats.segment import Segment
from interfaces.schema import Array

COLUMNS = (time_columns.OWN_NAME, *state_columns.OWN_NAMES)
_SPREADSHEET_ERROR = re.compile(r"#(?:N/A|[A-Z/0]+[!?])")  # it starts as a comment does
_RULE = re.compile(r"[-=*_+\s]+")  # such as the dashes under a header
_HEADER_WITHIN = 20_000  # characters
_MAX_NAME, _LEAST_KNOWN = 80, 3
_COMMA_AS_POINT = str.maketrans(",.", ".,")
_DELIMITERS = "\t;,|"
_BRACKETS = re.compile(r"[(\[][^()\[\]]{0,40}[)\]]")
_SPACED_NAME = re.compile(rf'"[^"]*"|\S+(?: {_BRACKETS.pattern})?')
_SPACED_DATE = r"\d\d? [A-Za-z]{3} \d{4}|\d{4} [A-Za-z]{3} \d\d?|\d+[-/][\w/-]{3,9}"
_SPACED_CELL = re.compile(
    rf'"[^"]*"|[A-Za-z]\S* {_BRACKETS.pattern}|'
    rf"(?:{_SPACED_DATE})(?:T| +)\d\d?:\d\d\S*(?: (?:{'|'.join(TIME_SCALES)})\b)?|\S+"
)

Row = tuple[int, list[str]]  # a line's number and cells


def is_table(text: str) -> bool:
    return _header(text) is not None


def parse_table(text: str, given: Conventions = UNSAID) -> list[Segment]:
    """Other columns are passed over, and so is any text above the header."""
    header = _header(text)
    assert header is not None
    line, (delimiter, names) = header[0], _names(header[1])
    rows = _rows(text, line, delimiter, names)
    first, units = next(rows, None), [""] * len(names)
    if first and _are_units(first[1]):
        units, first = (first[1] + units)[: len(names)], next(rows, None)
    try:
        states = state_columns.find_state_columns(names, units, given)
        if first is None:
            raise InputError("the table has a header and no rows")
        times = time_columns.find_time_column(names, units, first[1], given)
        above = text[:_HEADER_WITHIN].split("\n")[: line - 1]
        beside = map(" ".join, zip(names, first[1], strict=False))
        scale, assumed = time_columns.scale_of(times, given, "\n".join([*above, *beside]))
    except InputError as error:
        raise InputError(f"line {line}: {error}") from None
    wanted = [*states.indices, *times.indices]
    chosen, labels = (
        _chosen_cells(chain([first], rows), names, wanted),
        [names[at] for at in wanted],
    )
    _, last_cells = next(_split([text.rpartition("\n")[2]], delimiter, len(names), 0))
    if not text[-1].isspace() and len(last_cells) == max(wanted) + 1:
        _require_whole_last_cell(chosen, wanted)
    numbers = _numbers(chosen, labels if times.counting else labels[:6])
    if times.counting:
        origin_et_s = given.origin_et_s or 0.0
        et_s = time_columns.counted_et_s(numbers[:, 6], times.counting, scale, origin_et_s)
    else:
        dates = ((number, " ".join(cells[6:])) for number, cells in chosen)
        et_s = time_columns.calendar_et_s(dates, scale)
    # Our own names stand for Moon-centred J2000.
    is_own = {label.lower() for label in labels} == set(COLUMNS)
    note = "" if is_own else _assumption_text(states.assumed | assumed)
    in_km = numbers[:, :6].clip(-1e99, 1e99) * states.to_km
    return [Segment(et_s, in_km, states.centre, states.frame, assumed=note)]


def _require_whole_last_cell(rows: list[Row], wanted: list[int]) -> None:
    """With no line end after it, it must be like the component before it, or the cell above it."""
    last = wanted.index(max(wanted))
    is_beside = last in (1, 2, 4, 5) and wanted[last - 1] == wanted[last] - 1
    like = rows[-1][1][last - 1] if is_beside else rows[-2:][0][1][last]
    fields.require_complete_last_number(f"{like} {rows[-1][1][last].strip()}".replace(",", "."))


def _are_units(cells: list[str]) -> bool:
    words = [cell.strip(" ()[]") for cell in cells]
    has_unit = any(word == "s" or length_km(word) for word in words)
    return has_unit and not any(re.match(r"[-+.]?\d", word) for word in words)


def _assumption_text(assumed: dict[str, str]) -> str:
    if not assumed:
        return ""
    return (
        f"its states are assumed to be {', '.join(assumed.values())}; to say otherwise, give "
        f"{', '.join(assumed)}"
    )


def _header(text: str) -> tuple[int, str] | None:
    """Return the line that names most of the columns. Of equals the last: a title may list them."""
    best, most, is_in_run = None, _LEAST_KNOWN - 1, False
    for number, line in enumerate(text[:_HEADER_WITHIN].split("\n"), start=1):
        if line.strip():
            count = _known_columns(_names(line)[1])
            if is_in_run := count > most or (is_in_run and count == most):
                best, most = (number, line), count
            elif most == len(COLUMNS):
                break
    return best


def _known_columns(names: list[str]) -> int:
    components = {column.component for column in map(state_columns.state_column, names) if column}
    return len(components) + any(map(time_columns.time_words, names))


def _names(line: str) -> tuple[str, list[str]]:
    """Return a header's delimiter and names."""
    line = line.lstrip("#% ")  # as NumPy and MATLAB write a header
    delimiter = next((one for one in _DELIMITERS if one in _BRACKETS.sub("", line)), " ")
    if delimiter == " ":
        cells = _SPACED_NAME.findall(line)
    else:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    return delimiter, [cell.strip(" #%'\"")[:_MAX_NAME] for cell in cells]


def _rows(text: str, header_line: int, delimiter: str, names: list[str]) -> Iterator[Row]:
    """Yield each line under the header that is not empty, a comment, a rule or the header again."""
    header = [name.lower() for name in names]
    for number, cells in _split(text.split("\n")[header_line:], delimiter, len(names), header_line):
        joined = "".join(cells).strip()
        if not joined or (joined[0] in "#%" and not _SPREADSHEET_ERROR.match(joined)):
            continue
        # Joined files repeat the header, and so does GMAT.
        is_header = (
            header[-1] in joined.lower() and [cell.strip().lower() for cell in cells] == header
        )
        if not (is_header or _RULE.fullmatch(joined)):
            yield number, cells


def _split(lines: list[str], delimiter: str, width: int, lines_before: int) -> Iterator[Row]:
    if delimiter == " ":
        for number, line in enumerate(lines, start=lines_before + 1):
            if len(cells := line.split()) != width or '"' in line:  # a date may have spaces in it
                cells = [cell.strip('"') for cell in _SPACED_CELL.findall(line)]
            yield number, cells
        return
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    try:
        for cells in reader:
            yield lines_before + reader.line_num, cells
    except csv.Error as error:
        raise InputError(f"line {lines_before + reader.line_num}: {error}") from None


def _chosen_cells(rows: Iterator[Row], names: list[str], wanted: list[int]) -> list[Row]:
    lowered, vehicles, chosen = [name.lower() for name in names], set[str](), []
    vehicle, last = lowered.index("vehicle") if "vehicle" in lowered else None, max(wanted)
    for number, cells in rows:
        if len(cells) <= last or any(cell.strip() for cell in cells[len(names) :]):
            raise InputError(f"line {number}: expected {len(names)} cells, got {len(cells)}")
        chosen.append((number, [cells[index] for index in wanted]))
        if vehicle is not None:
            vehicles.update(cells[vehicle : vehicle + 1])
    if len(vehicles) > 1:
        raise InputError(f"its column vehicle has {len(vehicles)} values; give one file for each")
    return chosen


def _numbers(rows: list[Row], names: list[str]) -> Array:
    """Return [row, name] from the first cells of each row: the state's, then any time."""
    # A speed with grouped digits has a point too, so a lone comma in one is its decimal mark.
    has_comma = any("," in cell and "." not in cell for _, cells in rows for cell in cells[3:6])
    decimal, numbers = "," if has_comma else ".", array("d")
    for line, cells in rows:
        try:
            row = list(map(_with_comma if has_comma else float, cells[: len(names)]))
        except ValueError:  # the slower way says which cell, or reads it
            row = [
                _number(cells[at], decimal, name, line, is_time=at == 6)
                for at, name in enumerate(names)
            ]
        numbers.extend(row)
    table = np.array(numbers).reshape(len(rows), len(names))
    if not np.isfinite(table).all():
        at, column = np.argwhere(~np.isfinite(table))[0]
        raise InputError(f"line {rows[at][0]}, {names[column]}: {table[at, column]} is not finite")
    return table


def _with_comma(cell: str) -> float:
    return float(cell.translate(_COMMA_AS_POINT))


def _number(cell: str, decimal: str, column: str, line: int, *, is_time: bool) -> float:
    text = cell.strip().replace("\u2212", "-")
    group = "[. '’]" if decimal == "," else "[, '’]"
    if re.fullmatch(rf"[-+]?\d{{1,3}}(?:{group}\d{{3}})+(?:[{decimal}]\d*)?", text):
        text = re.sub(group, "", text)
    elif is_time:  # a spreadsheet may keep a long one as text
        decimal = "," if "," in text else "."
    try:
        if decimal == "," and "." in text:
            raise ValueError
        return float(text.replace(decimal, ".").upper().replace("D", "E"))
    except ValueError:
        raise InputError(
            f"line {line}, {column}: expected a number such as 1{decimal}5, got {cell[:40]!r}"
        ) from None
