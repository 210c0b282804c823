"""The `[guidance]` keys as they apply to one vehicle or one pair, in one phase."""

from dataclasses import dataclass, field
from typing import Any

from ground_sim.keys import Section


@dataclass(frozen=True)
class Settings:
    """The values of `[guidance]`, with those of a phase and then of a pair in their place."""

    guidance: Section  # with the phase's values
    vehicles: tuple[int, ...] = ()  # in the order of their table; none for the common settings
    overrides: dict[str, Any] = field(default_factory=dict)  # of the pair's own tables
    tables: dict[str, str] = field(default_factory=dict)  # by key, such as "guidance.pairs.0"
    first_node_et_s: float = 0.0
    burns_are_free: bool = True  # no vehicle leads or has given burns
    approach: tuple[int, int] = (0, 1)  # the target and the chaser

    def __getitem__(self, name: str) -> Any:
        return self.overrides.get(name, getattr(self.guidance, name))

    def key(self, name: str) -> str:
        """Return the dotted key that sets a value."""
        return f"{self.tables.get(name, 'guidance')}.{name}"

    def describe(self, name: str) -> str:
        """Return a key with its value, such as "guidance.min_range_km (10)"."""
        return f"{self.key(name)} ({self[name]:g})"
