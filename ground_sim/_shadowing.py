"""A check that no file or folder of the user's shadows one of our plainly named packages."""

from importlib.util import find_spec
from pathlib import Path


def require_not_shadowed(package: str) -> None:
    """Raise `ImportError` if importing `package` would load something else of that name."""
    spec = find_spec(package)
    if spec is None or spec.origin is None:
        return
    origin = Path(spec.origin).resolve()
    if origin != Path(__file__).resolve().parents[1] / package / "__init__.py":
        raise ImportError(
            f"nrho-guidance has a package named {package!r}, but {origin} hides it; rename yours, "
            "or run from another folder",
            name=package,
        )


require_not_shadowed("interfaces")
