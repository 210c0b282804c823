"""The families of three-body orbits, as plain data that `--help` can list."""

from enum import Enum


class Family(Enum):
    """A family's title, a southern member to continue from, and its range of periods in days.

    An L1 halo's period has a turning point at both ends of the range; of two orbits that share a
    period there, the inner one is taken. The shortest L2 halos graze the Moon, and the longest lie
    in its orbital plane. The retrograde orbits are those that an import accepts.
    """

    L1_HALO = "L1 halo", (0.86047, -0.18437, 0.25340, 2.39265), (7.9, 12.1)
    L2_HALO = "L2 halo", (1.02203, -0.18210, -0.10327, 1.51120), (6.1, 14.8)
    DRO = "distant retrograde orbit", (1.12272, 0.0, -0.46248, 2.14347), (5.5, 15.0)

    def __init__(self, title: str, seed: tuple[float, ...], days: tuple[float, float]) -> None:
        self.title, self.seed, self.periods_days = title, seed, days
