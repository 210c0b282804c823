"""A row of a table, stated once: the `nrho-sim campaign` arguments that are shown and run."""

import argparse
import re
import shlex
from collections.abc import Mapping
from pathlib import Path
from string import Template
from typing import Any, NamedTuple

from benchmarks.recording import EPOCHS
from ground_sim import load_scenario
from ground_sim.scenario.loader import parse_setting
from ground_sim.scenario.model import Scenario

_MORE_EPOCHS = ("2021-09-15", "2025-02-01", "2028-07-01", "2031-04-15", "2034-01-01")
# The page defines these as shell variables, so that a row can be pasted as it stands.
VARIABLES = {
    name: " ".join(f"--epoch {epoch}" for epoch in epochs)
    for name, epochs in (("FIVE", EPOCHS), ("TEN", (*EPOCHS, *_MORE_EPOCHS)))
}

_parser = argparse.ArgumentParser(allow_abbrev=False)
_parser.add_argument("scenario")
_parser.add_argument("--samples", type=int, required=True)
_parser.add_argument("--seed", type=int, default=0)
_parser.add_argument("--controller")
_parser.add_argument("--set", action="append", default=[])
_parser.add_argument("--epoch", action="append", default=[])


class Row(NamedTuple):
    arguments: str
    label: str = ""  # what the row is, in words
    orbit: str = ""  # the arguments of `nrho-sim baseline build` that make the file $ORBIT

    def words(self, orbit_file: Path | str = "default") -> list[str]:
        """Return the arguments as a shell would pass them."""
        values = VARIABLES | {"ORBIT": shlex.quote(str(orbit_file))}
        return shlex.split(Template(self.arguments).substitute(values))

    @property
    def samples(self) -> int:
        return _parser.parse_args(self.words()).samples

    @property
    def epoch_count(self) -> int:
        return len(_parser.parse_args(self.words()).epoch) or 1

    def with_samples(self, samples: int) -> "Row":
        arguments = re.sub(r"--samples \d+", f"--samples {samples}", self.arguments)
        return self._replace(arguments=arguments)

    def scenario(self, sample: int = 0, keys: Mapping[str, Any] | None = None) -> Scenario:
        """Return the scenario at that sample's epoch, with any further `keys`."""
        parsed = _parser.parse_args(self.words())
        settings = dict(map(parse_setting, parsed.set))
        if parsed.epoch:
            settings["start_epoch"] = parsed.epoch[sample % len(parsed.epoch)]
        return load_scenario(parsed.scenario, settings | dict(keys or {}))
