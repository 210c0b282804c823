"""The errors that end a job. Each carries a message for the user."""

from numbers import Integral

import numpy as np


class InputError(ValueError):
    """What the user gave is wrong or impossible. Exit status 2."""


class InconsistentError(InputError):
    """Each key is allowed, but they contradict each other."""


class InfeasibleError(InputError):
    """The scenario is well formed, but cannot be flown. `reason` is the cause alone."""

    def __init__(self, message: str, reason: str = "") -> None:
        super().__init__(message)
        self.reason = reason or message


class NoDesignError(InfeasibleError):
    """The design found no reference that keeps the bounds; with phases, in that `phase`."""

    def __init__(self, message: str, phase: int = 0) -> None:
        super().__init__(message)
        self.phase = phase


class RefusalError(InputError):
    """Flight refused an estimate or a notice, and changed nothing. `code` is its refusal code."""

    def __init__(self, message: str, code: str = "") -> None:
        super().__init__(message)
        self.code = str(code)


class RunError(RuntimeError):
    """The job could not be finished. Exit status 1."""


def whole_number(name: str, value: object, low: int, high: int) -> int:
    """Return `value` as an int from `low` to `high`, or raise `InputError` that names it."""
    is_posing = isinstance(value, bool | np.timedelta64)  # both are Integral
    if is_posing or not isinstance(value, Integral) or not low <= int(value) <= high:
        raise InputError(f"{name}: must be a whole number from {low:,} to {high:,}, got {value!r}")
    return int(value)
