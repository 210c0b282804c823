"""The campaigns that more than one table reads. Each is flown once."""

from benchmarks.results.rows import Row

FORMATION = Row("formation --samples 1000 $FIVE")
FILTERED = Row("filtered --samples 1000 $FIVE")
SAFE = Row("safe --samples 300 $FIVE")
APPROACH = Row("approach --samples 1000 $FIVE")
SMALLSAT_YEAR = Row("smallsat --samples 300 --set revolutions=56 $FIVE")
SMALLSAT_10000 = Row("smallsat --samples 10000 $TEN")
STATION_YEAR = Row("station --samples 100 --set revolutions=56")
FILTERED_YEAR = Row("filtered --samples 50 --set revolutions=56")

_LARGER = {"formation": FORMATION, "filtered": FILTERED, "safe": SAFE, "approach": APPROACH}


def built_in(name: str) -> Row:
    """Return the campaign that stands for a built-in scenario."""
    return _LARGER.get(name, Row(f"{name} --samples 100"))
