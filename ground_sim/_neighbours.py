"""Our packages have plain names, which a user's own file or folder can hide."""

from importlib.util import find_spec
from pathlib import Path


def require_ours(package: str) -> None:
    spec = find_spec(package)
    if spec is None or spec.origin is None:
        return
    found = Path(spec.origin).resolve()
    if found != Path(__file__).resolve().parents[1] / package / "__init__.py":
        raise ImportError(
            f"nrho-guidance has a package named {package!r}, but {found} hides it; rename yours, "
            "or run from another folder",
            name=package,
        )


require_ours("interfaces")
