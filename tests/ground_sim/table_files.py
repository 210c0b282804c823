"""Writers of plain tables, GMAT reports, newer STK forms and archives. Times are SPICE's."""

import gzip
import io
import zipfile

import numpy as np

from tests.ground_sim.mixed_files import dates, on_scale
from tests.ground_sim.trajectory_files import moon_from

TABLE_KINDS = ("table", "gmat", "stk_forms")
GREGORIAN = "DD Mon YYYY HR:MN:SC.###"
NAMES = [
    (["x_km", "y_km", "z_km", "vx_km_s", "vy_km_s", "vz_km_s"], 1, 1),
    (["X", "Y", "Z", "X_DOT", "Y_DOT", "Z_DOT"], 1, 1),
    (["rx_m", "ry_m", "rz_m", "vx_mps", "vy_mps", "vz_mps"], 1e3, 1e3),
    ([*(f"{a} (km)" for a in "xyz"), *(f"v{a} (km/sec)" for a in "xyz")], 1, 1),
    ([*(f"Pos_{a} [km]" for a in "XYZ"), *(f"Vel_{a} [m/s]" for a in "XYZ")], 1, 1e3),
]


def table_text(kind, et_s, states, rng, number=repr):
    """Each needs no flag to be read rightly."""
    writer = {"table": plain, "gmat": gmat, "stk_forms": stk_forms}[kind]
    return writer(et_s, states, lambda value: number(float(value)), rng)


def days(et_s, scale, at_j2000):
    return [f"{at_j2000 + one / 86400:.11f}" for one in on_scale(et_s, scale)]


def plain(et_s, states, number, rng):
    name, times = rng.choice(
        [
            ("et_s", lambda: [f"{one:.6f}" for one in et_s]),
            ("epoch", lambda: dates(et_s, "UTC")),
            ("epoch", lambda: [f"{one}Z" for one in dates(et_s, "UTC")]),
            ("time", lambda: [f"{one} TAI" for one in dates(et_s, "TAI")]),
            ("time_tt", lambda: dates(et_s, "TT", "YYYY-MM-DD HR:MN:SC.######")),
            ("Time (UTCG)", lambda: dates(et_s, "UTC", GREGORIAN)),
            ("JDTDB", lambda: days(et_s, "TDB", 2451545.0)),
            ("mjd_gps", lambda: days(et_s, "GPS", 51544.5)),
        ]
    )
    (names, length, speed), delimiter = rng.choice(NAMES), rng.choice([",", ";", "\t", "  ", ", "])
    rows = [[name, *names, "mass"]]
    for time, state in zip(times(), states * np.repeat([length, speed], 3), strict=True):
        cells = [*map(number, state), "12.5"]
        rows.append([time, *(one.replace(".", ",") if delimiter == ";" else one for one in cells)])
    order = rng.sample(range(8), 8) if rng.random() < 0.3 else range(8)
    lines = [delimiter.join(row[at] for at in order) for row in rows]
    return "\n".join([*["A study, second draft", ""] * rng.randrange(2), *lines, ""])


def gmat(et_s, states, number, rng):
    scale = rng.choice(["A1", "TAI", "UTC", "TT", "TDB"])
    clock = (et_s + 0.0343817, "TAI") if scale == "A1" else (et_s, scale)
    column, times = f"{scale}ModJulian", days(*clock, 21545.0)
    if rng.random() < 0.5:
        column, times = f"{scale}Gregorian", dates(*clock, GREGORIAN)
    system, centre = rng.choice(
        [("EarthMJ2000Eq.", 399), ("", 399), ("LunaMJ2000Eq.", 301), ("Moon_ICRF.", 301)]
    )
    header = ["Sat.ElapsedDays", f"Sat.{column}"]
    header += [f"Sat.{system}{axis}" for axis in ("X", "Y", "Z", "VX", "VY", "VZ")]
    rows = [
        [f"{(one - et_s[0]) / 86400:.6f}", time, *map(number, state)]
        for one, time, state in zip(et_s, times, states + moon_from(centre, et_s), strict=True)
    ]
    rows.insert(rng.randrange(len(rows)), header)
    delimiter, width = rng.choice([("", 28), (" ", 0), (",", 0), ("\t", 0)])
    lines = (delimiter.join(cell.ljust(width) for cell in row) for row in [header, *rows])
    return "\n".join([*lines, ""])


def stk_forms(et_s, states, number, rng):
    # An epoch on a whole day, so that its Julian date is exact.
    start_s = np.floor(on_scale(et_s[:1], "UTC")[0] / 86400) * 86400
    julian, times = 2451545 + start_s / 86400, on_scale(et_s, "UTC") - start_s
    epoch = rng.choice(
        [f"{julian:.1f}", f"{julian:.10e}", f'"{dates([start_s], "TDB", GREGORIAN)[0]}"']
    )
    keys = [f"ScenarioEpoch {epoch}", 'CentralBody "Moon"', "CoordinateSystem ICRF"]
    if rng.random() < 0.3:
        keys, times = [*keys, "TimeFormat JDate"], [f"{julian + one / 86400:.16e}" for one in times]
    table, pulls = rng.choice([("EphemerisEciTimePosVel", 0), ("EphemerisEciTimePosVelAcc", 3)])
    rows = [
        " ".join([str(at), *map(number, 1e3 * one), *["0"] * pulls])
        for at, one in zip(times, states, strict=True)
    ]
    return "\n".join(["stk.v.4.0", "BEGIN Ephemeris", *keys, table, *rows, "END Ephemeris", ""])


def zipped(members, method=zipfile.ZIP_DEFLATED):
    with zipfile.ZipFile(content := io.BytesIO(), "w", method) as archive:
        for name, member in members.items():
            archive.writestr(name, member)
    return content.getvalue()


def packed(content, rng):
    extras = {"README.txt": "Predicted orbit; x, y and z are in km.", "__MACOSX/._a": b"\0\5"}
    return rng.choice(
        [
            lambda: gzip.compress(content, 1),
            lambda: zipped({"a": content}),
            lambda: zipped({**extras, "folder/": "", "folder/a.txt": content}),
        ]
    )()
