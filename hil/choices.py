"""The choices that `--help` lists. To be quick, it must load no library."""

PYTHON_VERSIONS = ("3.11", "3.12", "3.13", "3.14")
