"""The kinds of path constraint. A new kind is one module here, listed in `registry.KINDS`."""
