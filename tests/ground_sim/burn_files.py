"""Random trajectories with burns between their rows, under random forces, in every format."""

import re
from typing import NamedTuple

import numpy as np
import spiceypy

from ground_sim.baseline.sources import open_baseline
from ground_sim.world.arc import Arc
from ground_sim.world.constants import srp_km_s2
from ground_sim.world.ephemeris import SUN
from ground_sim.world.gravity_field import built_in_field
from ground_sim.world.propagation_error import PropagationError
from ground_sim.world.truth import ForceModel, Truth
from tests.ground_sim.mixed_files import KINDS, mixed_text
from tests.ground_sim.table_files import TABLE_KINDS, packed, table_text
from tests.ground_sim.trajectory_files import moon_from

FORMATS = (*KINDS, *TABLE_KINDS, "spk9", "spk12", "spk13")
STEPS_S = (60, 240, 600, 1800, 3600, 7200, 14400, 21600, 43200)
# The import can choose the first two for itself. It has none of the others.
FORCES = (
    "point mass",
    "degree 2 to 8",
    "eclipses",
    "degree 30",
    "another field",
    "no Sun",
    "offset",
)
SPAN_S = 8 * 86400


class Case(NamedTuple):
    arc: Arc
    burns: list  # of (et_s, m/s)
    et_s: np.ndarray
    states: np.ndarray


def truth_with(forces, first_et_s, rng):
    field, numbers = built_in_field(), np.random.default_rng(rng.randrange(2**32))
    if forces == "degree 30":  # past the built-in terms, by Kaula's rule for the Moon
        degrees = np.maximum(np.arange(31), 1)[:, None]
        terms = np.tril(numbers.normal(size=(2, 31, 31))) * 2.5e-4 / degrees**2
        terms[:, :9, :9] = field.coefficients
        field = field._replace(coefficients=terms)
    elif forces == "another field":
        factors = 1 + 0.2 * numbers.normal(size=field.coefficients.shape)
        field = field._replace(coefficients=field.coefficients * factors, principal_axes=True)
    else:
        field = field.truncated(0 if forces == "point mass" else rng.randint(2, 8))
    model = ForceModel(field, jupiter=forces == "eclipses", shadows=forces == "eclipses")
    truth = Truth(model, first_et_s, first_et_s + 2 * SPAN_S)
    if forces == "no Sun":
        truth.ephemeris.series[:, :, SUN : SUN + 3] *= 1e3
    return truth


def drawn_case(rng, forces, step_s, burn_count):
    """Draw again until it stays where a baseline may."""
    while True:
        name = rng.choice(["default"] * 4 + ["l2_halo"])
        first_et_s, span_s = float(rng.randrange(852_000_000, 880_000_000)), SPAN_S
        span_s *= 2 if name == "l2_halo" else 1
        truth = truth_with(forces, first_et_s, rng)
        srp = np.array([srp_km_s2(1.15, rng.choice([0.0, 0.002, 0.002, 0.03]))])
        states = open_baseline(name).state(first_et_s)[None]
        et_s = first_et_s + np.arange(0, span_s + 1, step_s)
        try:
            arc, burns = with_burns(truth, srp, et_s[[0, -1]], states, burn_count, rng)
        except PropagationError:
            continue
        radii_km = np.linalg.norm(arc.points[:, 0, :3], axis=1)
        if radii_km.min() > 2500 and radii_km.max() < 110_000:
            if forces == "offset":  # as between two ephemerides of the Moon
                arc.points[:, 0, :3] += 0.04 * spiceypy.vhat([rng.gauss(0, 1) for _ in range(3)])
            return Case(arc, burns, et_s, arc.states(et_s)[:, 0])


def with_burns(truth, srp, span_et_s, states, count, rng):
    (at_et_s, last_et_s), arcs, burns = span_et_s, [], []
    for later in range(count, 0, -1):
        coast = truth.propagate(at_et_s, states, last_et_s - at_et_s, srp)
        perilune_et_s = coast.et_s[np.linalg.norm(coast.points[:, 0, :3], axis=1).argmin()]
        burn_et_s = perilune_et_s + rng.gauss(0, 1500)
        if rng.random() < 0.65 or not at_et_s < burn_et_s < last_et_s:
            burn_et_s = at_et_s + rng.random() * (last_et_s - at_et_s) / later
        size_m_s = 10 ** rng.uniform(-2, 2)
        arcs.append(truth.propagate(at_et_s, states, burn_et_s - at_et_s, srp))
        at_et_s, states = burn_et_s, arcs[-1].end_states
        states[0, 3:] += size_m_s / 1e3 * spiceypy.vhat([rng.gauss(0, 1) for _ in range(3)])
        burns.append((burn_et_s, size_m_s))
    return Arc.joined([*arcs, truth.propagate(at_et_s, states, last_et_s - at_et_s, srp)]), burns


def write_case(path, form, case, is_rounded, rng):
    et_s, states = case.et_s, case.states.round(6) if is_rounded else case.states
    if form.startswith("spk"):
        centre = rng.choice([301, 399])
        head = (spiceypy.spkopn(str(path), "test", 0), -5, centre, "J2000", *et_s[[0, -1]], "a", 7)
        times = (et_s[0], et_s[1] - et_s[0]) if form == "spk12" else (et_s,)
        write = {"spk9": spiceypy.spkw09, "spk12": spiceypy.spkw12, "spk13": spiceypy.spkw13}[form]
        write(*head, len(et_s), states + moon_from(centre, et_s), *times)
        spiceypy.spkcls(head[0])
    else:
        path.write_text((mixed_text if form in KINDS else table_text)(form, et_s, states, rng))
    if rng.random() < 0.2:
        path.write_bytes(packed(path.read_bytes(), rng))


def reported_burns(notes):
    found = (re.search(r"a burn of ([\d.]+) m/s at .*\(et_s ([\d.]+)\)", note) for note in notes)
    return [(float(match[2]), float(match[1])) for match in found if match]


def greatest_error_m(baseline, case):
    near_burns = [et_s + np.linspace(-3000, 3000, 40) for et_s, _ in case.burns]
    et_s = np.concatenate([np.linspace(*case.et_s[[0, -1]], 3000), *near_burns])
    et_s = et_s.clip(*baseline.span_et_s)
    ours = baseline.arc(*baseline.span_et_s).states(et_s)
    return 1e3 * np.linalg.norm((ours - case.arc.states(et_s))[:, 0, :3], axis=1).max()
