"""The two ways in which a job stops short. Each carries a message for the user."""


class InputError(ValueError):
    """What the user gave is wrong or impossible. Exit status 2."""


class RunError(RuntimeError):
    """The job could not be finished. Exit status 1."""
