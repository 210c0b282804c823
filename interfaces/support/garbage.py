"""Garbage collection in a process that is ours."""

import gc


def reduce_garbage_collection() -> None:
    """Make it rare, as it is a tenth of importing and of compiling."""
    gc.freeze()
    gc.set_threshold(50_000)
