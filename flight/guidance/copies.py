"""Copies of frozen dataclasses, for the few that a cycle changes many times."""

from typing import Any, TypeVar

Record = TypeVar("Record")


def changed(record: Record, **fields: Any) -> Record:
    """Return what `dataclasses.replace` does, but sooner, as it does not call `__init__`.

    The copy keeps the record's cached properties, so the change must leave those true.
    """
    copy = object.__new__(type(record))
    vars(copy).update(vars(record), **fields)
    return copy
