"""What the text formats' readers share: named choices, bodies and numbers."""

import re
from collections.abc import Iterator, Mapping
from typing import TypeVar

import spiceypy

from ground_sim.errors import InputError
from ground_sim.world import spice

Meaning = TypeVar("Meaning")
_OTHER_NAMES = {"LUNA": "MOON", "EARTHMOONBARYCENTER": "EMB", "SOLARSYSTEMBARYCENTER": "SSB"}
_ENOUGH_DECIMALS = 9


def chosen(key: str, given: str | None, meanings: Mapping[str, Meaning]) -> Meaning:
    """In any case of letters."""
    for name, meaning in meanings.items():
        if name.upper() == (given or "").strip().upper():
            return meaning
    got = "it is missing" if given is None else f"got {given[:60]!r}"
    raise InputError(f"{key}: expected {' or '.join(meanings)}; {got}")


def body_id(key: str, name: str | None) -> int:
    words = (name or "").upper().replace("_", " ")
    if re.fullmatch(r"[A-Z0-9 -]{1,36}", words):
        with spice.opened(key):
            try:
                return int(spiceypy.bods2c(_OTHER_NAMES.get(re.sub("[ -]", "", words), words)))
            except spiceypy.NotFoundError:
                pass
    raise InputError(f"{key}: expected a body such as EARTH or MOON, got {(name or '')[:60]!r}")


def lines_of(text: str) -> Iterator[tuple[int, str]]:
    """Those that are not blank, by number, without a copy of them all."""
    for number, found in enumerate(re.finditer(r"[^\n]*\n?", text), start=1):
        if line := found[0].strip():
            yield number, line


def numbers(words: list[str], line: int) -> list[float]:
    """Fortran's exponents are read too."""
    try:
        return [float(word.replace("D", "E").replace("d", "e")) for word in words]
    except ValueError:
        raise InputError(f"line {line}: expected numbers, got {' '.join(words)[:80]!r}") from None


def require_whole_end(text: str) -> None:
    """Where a text stops on a number with no line end, it must be written as the one before is."""
    words = text[-200:].split()[-2:]
    parts = [re.fullmatch(r"[-+]?\d*\.?(\d*)(?:[EeDd]([-+]?\d*))?", word) for word in words]
    if text[-1:].isspace() or len(parts) < 2 or parts[0] is None or parts[1] is None:
        return
    (decimals, exponent), (own_decimals, own_exponent) = parts[0].groups(), parts[1].groups()
    if own_exponent is not None:
        is_whole = len(own_exponent.lstrip("+-")) >= len((exponent or "00").lstrip("+-"))
    else:
        is_whole = exponent is None and len(own_decimals) >= min(len(decimals), _ENOUGH_DECIMALS)
    if not is_whole:
        raise InputError(
            f"cut short inside its last number, {words[1]}; if that is whole, end the line"
        )
