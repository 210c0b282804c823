"""Field parsers shared by the text formats: keywords, body names and numbers."""

import re
from collections.abc import Iterator, Mapping
from typing import TypeVar

from ground_sim.errors import InputError

Value = TypeVar("Value")
_PLANETS = ("MERCURY", "VENUS", "EARTH", "MARS", "JUPITER", "SATURN", "URANUS", "NEPTUNE", "PLUTO")
# SPICE's own look-up reads the caller's kernel pool, where a name may mean another body.
_NAIF_IDS = {
    **{name: 100 * number + 99 for number, name in enumerate(_PLANETS, start=1)},
    **{f"{name}BARYCENTER": number for number, name in enumerate(_PLANETS, start=1)},
    **{"MOON": 301, "LUNA": 301, "SUN": 10, "EMB": 3, "EARTHMOONBARYCENTER": 3},
    **{"SSB": 0, "SOLARSYSTEMBARYCENTER": 0},
}
_ENOUGH_DECIMALS = 9


def parse_choice(key: str, given: str | None, choices: Mapping[str, Value]) -> Value:
    """Return the value of the choice that `given` names, ignoring case."""
    for name, value in choices.items():
        if name.upper() == (given or "").strip().upper():
            return value
    got = "it is missing" if given is None else f"got {given[:60]!r}"
    raise InputError(f"{key}: expected {' or '.join(choices)}; {got}")


def parse_body_id(key: str, name: str | None) -> int:
    """Return the NAIF ID of a named body."""
    if re.fullmatch(r"\s*[-+]?[0-9]{1,9}\s*", name or ""):
        return int(name or "")
    letters = re.sub(r"[\s_-]", "", name or "").upper().replace("BARYCENTRE", "BARYCENTER")
    if letters in _NAIF_IDS:
        return _NAIF_IDS[letters]
    raise InputError(
        f"{key}: expected a body such as EARTH or MOON, or its NAIF ID; got {(name or '')[:60]!r}"
    )


def numbered_lines(text: str) -> Iterator[tuple[int, str]]:
    """Yield the number and text of each non-blank line, without copying the whole text."""
    for number, match in enumerate(re.finditer(r"[^\n]*\n?", text), start=1):
        if line := match[0].strip():
            yield number, line


def parse_numbers(words: list[str], line: int) -> list[float]:
    """Return the words as floats, accepting Fortran's D exponents."""
    try:
        return [float(word.replace("D", "E").replace("d", "e")) for word in words]
    except ValueError:
        raise InputError(f"line {line}: expected numbers, got {' '.join(words)[:80]!r}") from None


def require_complete_last_number(text: str) -> None:
    """Refuse a text that is truncated inside its last number.

    If no line end follows that number, it must have the format of the number before it.
    """
    words = text[-200:].split()[-2:]
    parts = [re.fullmatch(r"[-+]?\d*\.?(\d*)(?:[EeDd]([-+]?\d*))?", word) for word in words]
    if text[-1:].isspace() or len(parts) < 2 or parts[0] is None or parts[1] is None:
        return
    (decimals, exponent), (last_decimals, last_exponent) = parts[0].groups(), parts[1].groups()
    if last_exponent is not None:
        is_complete = len(last_exponent.lstrip("+-")) >= len((exponent or "00").lstrip("+-"))
    else:
        is_complete = exponent is None and len(last_decimals) >= min(
            len(decimals), _ENOUGH_DECIMALS
        )
    if not is_complete:
        raise InputError(
            f"cut short inside its last number, {words[1]}; if that is whole, end the line"
        )
