"""A digest of our own sources, by which designs and campaigns tell that the code has changed."""

import hashlib
from pathlib import Path

_ROOT = Path(__file__).parents[1]
_PACKAGES = ("flight", "ground_sim", "interfaces")


def code_digest() -> str:
    """Return a digest of all the code that a design or a sample depends on."""
    digest = hashlib.sha256()
    for package in _PACKAGES:
        for source in sorted((_ROOT / package).rglob("*.py")):
            digest.update(source.relative_to(_ROOT).as_posix().encode() + source.read_bytes())
    return digest.hexdigest()[:16]
