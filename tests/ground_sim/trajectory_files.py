"""Trajectory files as other tools write them."""

import datetime as dt
from itertools import pairwise

import numpy as np
import spiceypy

from benchmarks.researcher.kernels import kernel_pool
from ground_sim.baseline.shape import Shape
from ground_sim.baseline.sources import open_baseline
from ground_sim.world.epochs import to_et

START_ET_S = to_et("2027-01-01T00:00:00 TDB")


def table(days=9, step_s=7200.0):
    et_s = START_ET_S + np.arange(0, days * 86400 + 1, step_s)
    return et_s, open_baseline("degree8").arc(et_s[0], et_s[-1]).states(et_s)[:, 0]


def moon_from(centre, et_s, frame="J2000"):
    with kernel_pool():
        return np.array([spiceypy.spkgeo(301, one, frame, centre)[0] for one in et_s])


def oem_text(et_s, states, scale="TDB", cuts=()):
    """Earth-centred, in segments that share their boundary states."""
    with kernel_pool():
        epochs = [
            spiceypy.timout(one, f"YYYY-MM-DDTHR:MN:SC.###### ::{scale} ::RND") for one in et_s
        ]
    states = states + moon_from(399, et_s)
    lines = ["CCSDS_OEM_VERS = 2.0", "CREATION_DATE = 2026-12-01T00:00:00", "ORIGINATOR = TEST"]
    for first, last in pairwise([0, *cuts, len(et_s) - 1]):
        lines += ["META_START", "OBJECT_NAME = GATEWAY", "OBJECT_ID = 1", "CENTER_NAME = EARTH"]
        lines += ["REF_FRAME = EME2000", f"TIME_SYSTEM = {scale}", f"START_TIME = {epochs[first]}"]
        lines += [f"STOP_TIME = {epochs[last]}", "META_STOP", "COMMENT at 180°"]
        lines += [" ".join(map(str, [epochs[row], *states[row]])) for row in range(first, last + 1)]
    return "\n".join(lines) + "\n"


def horizons_text(et_s, states, csv=False, ecliptic_au=False):
    frame, units = ("Ecliptic of J2000.0", "AU-D") if ecliptic_au else ("ICRF", "KM-S")
    if ecliptic_au:
        states = states @ spiceypy.sxform("J2000", "ECLIPJ2000", 0.0).T
        states = states / 149597870.7 * np.repeat([1, 86400], 3)
    lines = ["Center body name: Moon (301)   {source: DE441}", "Center-site name: BODY CENTER"]
    lines += [f"Output units    : {units}", "Output type     : GEOMETRIC cartesian states"]
    lines += ["Output format   : 2 (position and velocity)", f"Reference frame : {frame}"]
    lines += ["   JDTDB, Calendar Date (TDB), X, Y, Z, VX, VY, VZ," if csv else "JDTDB", "$$SOE"]
    layout = " X ={: .15E} Y ={: .15E} Z ={: .15E}\n VX={: .15E} VY={: .15E} VZ={: .15E}"
    for one, state in zip(et_s, states, strict=True):
        date = (
            f"A.D. {dt.datetime(2000, 1, 1, 12) + dt.timedelta(seconds=one):%Y-%b-%d %H:%M:%S}.0000"
        )
        day = f"{2451545 + int(one // 86400)}" + f"{one % 86400 / 86400:.9f}"[1:]
        if csv:
            lines.append(f"{day}, {date}, " + "".join(f"{value: .15E}, " for value in state))
        else:
            lines.append(f"{day} = {date} TDB \n{layout.format(*state)}")
    return "\n".join([*lines, "$$EOE", ""])


def write_gateway_spk(path, first_et_s, last_et_s, bodies=(-60000,)):
    """As NASA's is described: Earth-centred type 9, degree 8, µs gaps, a burn at each apolune.

    Each revolution leaves 2 mm/s off the ballistic orbit and is bent back onto it by its end.
    """
    baseline, rng = open_baseline("degree8"), np.random.default_rng(11)
    arc = baseline.arc(first_et_s, last_et_s)
    handle = spiceypy.spkopn(str(path), "test", 0)
    for first, last in pairwise(Shape.of(arc).apolunes_et_s):
        steps = arc.et_s[(arc.et_s > first + 3000) & (arc.et_s < last - 3000)]
        steps = steps[np.append(np.diff(steps) > 30, True)]
        et_s = np.r_[first + 2e-6, steps, last]
        states, x = arc.states(et_s)[:, 0], ((et_s - first) / (last - first))[:, None]
        burn = 2e-6 * spiceypy.vhat(rng.normal(size=3))
        states += np.hstack(
            [burn * (last - first) * x * (1 - x) ** 2, burn * (1 - x) * (1 - 3 * x)]
        )
        for body in bodies:
            spiceypy.spkw09(
                handle, body, 399, "J2000", et_s[0], et_s[-1], "leg", 7, len(et_s),
                states + moon_from(399, et_s), et_s,
            )  # fmt: skip
    spiceypy.spkcls(handle)
    return arc
