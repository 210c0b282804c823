"""The kinds of path constraint: each one's scenario keys, records, true value and names.

A new kind is a subclass of `Kind` in a module here, and a line in `registry.py`.
A scenario cannot be read without these modules, so none may load numba, SciPy or SPICE.
"""
