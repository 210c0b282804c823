"""How a scenario key is declared."""

from collections.abc import Callable
from typing import Annotated, Any, cast

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, create_model


def key(default: Any, description: str, **bounds: Any) -> Any:
    return Field(default, description=description, **bounds)


def dependent_key(rule: Callable[[dict[str, Any]], Any], description: str, **bounds: Any) -> Any:
    """Declare a key whose default follows from the keys above it in its table."""
    return Field(default_factory=rule, description=description, **bounds)


def _as_whole(value: Any) -> Any:
    return int(value) if isinstance(value, float) and value.is_integer() else value


Whole = Annotated[int, BeforeValidator(_as_whole)]
Index = Annotated[int, Field(ge=0), BeforeValidator(_as_whole)]
Vector = Annotated[
    list[Annotated[float, Field(ge=-1e5, le=1e5)]], Field(min_length=3, max_length=3)
]


class Section(BaseModel):
    """A table of a scenario file."""

    model_config = ConfigDict(extra="forbid", frozen=True, strict=True, allow_inf_nan=False)


def left_out(section: type[Section], description: str) -> type[Section]:
    """Return a table with the same keys and ranges, in which each may be left out."""
    fields: dict[str, Any] = {}
    for name, field in section.model_fields.items():
        optional = key(None, description)
        optional.metadata = field.metadata
        fields[name] = cast(Any, field.annotation) | None, optional
    return create_model(f"Optional{section.__name__}", __base__=Section, **fields)
