"""Ending a process with its parent, which holds the other end of its standard input."""

import os
import sys
import threading
from contextlib import suppress


def exit_at_end_of_stdin() -> None:
    """Watch standard input from a thread, and give the rest of the process an empty one.

    On Windows, whatever touches a pipe waits for a pending read of it, and SciPy's libraries
    touch standard input as they load. So the pipe moves to where no library looks.
    """
    if sys.platform == "win32":  # now it is safe, even if it should find the pipe
        import scipy.linalg  # noqa: F401

    pipe, empty = os.dup(0), os.open(os.devnull, os.O_RDONLY)
    os.dup2(empty, 0)  # on Windows, this sets the process's standard handle too
    os.close(empty)
    threading.Thread(target=_exit_at_end_of, args=(pipe,), daemon=True).start()


def _exit_at_end_of(pipe: int) -> None:
    with suppress(OSError):
        while os.read(pipe, 4096):
            pass
    os._exit(0)
