"""Writers that draw a frame, a centre, a time system, units and a layout. Times are SPICE's."""

import json

import numpy as np
import spiceypy

from benchmarks.researcher.kernels import kernel_pool
from ground_sim.world.gravity_field import built_in_field
from tests.ground_sim.trajectory_files import moon_from

KINDS = ("kvn", "xml", "horizons", "stk")
CENTRES = {"Moon": 301, "Earth": 399, "Sun": 10}
BEHIND_TT_S = {"TT": 0, "TAI": 32.184, "GPS": 51.184, "UTC": 69.184}  # UTC's holds from 2017
AXES = ("X", "Y", "Z", "X_DOT", "Y_DOT", "Z_DOT")


def mixed_text(kind, et_s, states, rng):
    centre, ecliptic = rng.choice(list(CENTRES)), rng.random() < 0.3
    states = states + moon_from(CENTRES[centre], et_s)
    if ecliptic:
        states = states @ spiceypy.sxform("J2000", "ECLIPJ2000", 0.0).T
    number = rng.choice(["{:.15E}", "{:.15e}", "{!r}", "{:.12f}"]).format
    writer = {"kvn": kvn, "xml": xml, "horizons": horizons, "stk": stk}[kind]
    return writer(et_s, states, centre, ecliptic, lambda value: number(float(value)), rng)


def on_scale(et_s, scale):
    if scale == "TDB":
        return np.array(et_s)
    with kernel_pool():
        return np.array([spiceypy.unitim(one, "TDB", "TDT") for one in et_s]) - BEHIND_TT_S[scale]


def dates(et_s, scale, picture="YYYY-MM-DDTHR:MN:SC.######"):
    seconds = on_scale(et_s, scale)
    with kernel_pool():
        return [spiceypy.timout(one, f"{picture} ::TDB ::RND").strip() for one in seconds]


def oem_segments(et_s, states, centre, ecliptic, number, rng):
    """Keys and rows of each. Two may be padded, and meet between rows."""
    scale = rng.choice([*BEHIND_TT_S, "TDB"])
    picture = rng.choice(["YYYY-MM-DDTHR:MN:SC.######", "YYYY-DOYTHR:MN:SC.######"])
    frame = "ECLIPJ2000" if ecliptic else rng.choice(["EME2000", "ICRF", "GCRF", "ICRF3", "ICRF2"])
    seam = rng.randrange(8, len(et_s) - 8)
    *epochs, join = dates([*et_s, et_s[seam] + 0.3 * (et_s[1] - et_s[0])], scale, picture)
    padded = [
        (slice(0, seam + 4), {"USEABLE_START_TIME": epochs[0], "USEABLE_STOP_TIME": join}),
        (slice(seam - 3, None), {"USEABLE_START_TIME": join, "USEABLE_STOP_TIME": epochs[-1]}),
    ]
    layouts = [[(slice(None), {})], [(slice(0, seam + 1), {}), (slice(seam, None), {})], padded]
    for rows, useable in rng.choice(layouts):
        optional = {"OBJECT_NAME": "A B", "OBJECT_ID": "1", "INTERPOLATION": "HERMITE"}
        keys = {key: value for key, value in optional.items() if rng.random() < 0.6}
        keys |= {"CENTER_NAME": centre.upper(), "REF_FRAME": frame, "TIME_SYSTEM": scale}
        keys |= {"START_TIME": epochs[rows][0], **useable, "STOP_TIME": epochs[rows][-1]}
        yield (
            keys,
            [[at, *map(number, one)] for at, one in zip(epochs[rows], states[rows], strict=True)],
        )


def kvn(*arguments):
    rng = arguments[-1]
    lines = [f"CCSDS_OEM_VERS = {rng.choice('123')}.0", *["ORIGINATOR = TEST"] * rng.randrange(2)]
    gap, pulls = rng.choice([" ", "\t", "   "]), ["0.0"] * rng.choice([0, 0, 3])
    for keys, rows in oem_segments(*arguments):
        lines += [
            "",
            "META_START",
            *(f"{key} = {value}" for key, value in keys.items()),
            "META_STOP",
        ]
        lines += ["COMMENT 1 2 3", *(gap.join(row + pulls) for row in rows)]
        if rng.random() < 0.4:
            triangle = [" ".join(["1e-6"] * count) for count in range(1, 7)]
            lines += ["COVARIANCE_START", f"EPOCH = {rows[0][0]}", *triangle, "", "COVARIANCE_STOP"]
    return "\n".join(lines) + "\n"


def xml(*arguments):
    def tagged(names, values):
        return "".join(
            f"<{name}>{value}</{name}>" for name, value in zip(names, values, strict=True)
        )

    text, rng = '<oem id="CCSDS_OEM_VERS" version="2.0"><header/><body>', arguments[-1]
    for keys, rows in oem_segments(*arguments):
        data = "\n".join(tagged(["stateVector"], [tagged(("EPOCH", *AXES), row)]) for row in rows)
        data += tagged(["covarianceMatrix"], [tagged(["EPOCH", "CX_X"], [rows[0][0], 1])])
        text += tagged(
            ["segment"], [tagged(["metadata", "data"], [tagged(keys, keys.values()), data])]
        )
    wrappers = [
        "{}",
        "<ndm><COMMENT>a</COMMENT>{}</ndm>",
        '<ndm xmlns="urn:ccsds:schema:ndmxml">{}</ndm>',
    ]
    return '<?xml version="1.0" encoding="UTF-8"?>\n' + rng.choice(wrappers).format(
        f"{text}</body></oem>"
    )


def horizons(et_s, states, centre, ecliptic, number, rng):
    units, km, s = rng.choice([("KM-S", 1, 1), ("KM-D", 1, 86400), ("AU-D", 149597870.7, 86400)])
    scale, csv, delta_t, more = (
        rng.choice(["TDB", "TT", "UTC"]),
        *(rng.random() < 0.5 for _ in range(3)),
    )
    names = (
        ["delta-T"] * delta_t + ["X", "Y", "Z", "VX", "VY", "VZ"] + ["LT", "RG", "RR", "X_s"] * more
    )
    lines = [f"Center body name: {centre} ({CENTRES[centre]})", "Center-site name: BODY CENTER"]
    lines += [f"Output units    : {units}", "Output type     : GEOMETRIC cartesian states"]
    lines += [
        f"Output format   : {2 + more}",
        f"Reference frame : {'Ecliptic of J2000.0' if ecliptic else 'ICRF'}",
    ]
    column = scale.replace("UTC", "UT")
    lines += [
        ", ".join([f"JD{column}", f"Calendar Date ({column})", *names])
        if csv
        else f"JD{column}\n  {' '.join(names)}",
        "****",
        "$$SOE",
    ]
    calendar = dates(et_s, scale, "YYYY-Mon-DD HR:MN:SC.####")
    for seconds, date, state in zip(
        on_scale(et_s, scale).round(4), calendar, states / km * np.repeat([1, s], 3), strict=True
    ):
        day = f"{2451545 + int(seconds // 86400)}" + f"{seconds % 86400 / 86400:.9f}"[1:]
        values = (
            ["69.184"] * delta_t
            + [f"{one: .15E}" for one in state]
            + ["1.0", "2.0", "3.0", "n.a."] * more
        )
        labelled = " ".join(
            f"{name.replace('delta-', 'del_')}={value}"
            for name, value in zip(names, values, strict=True)
        )
        lines.append(
            f"{day}, A.D. {date}, {', '.join(values)},"
            if csv
            else f"{day} = A.D. {date} {column}\n {labelled}"
        )
    text = "\n".join([*lines, "$$EOE", ""])
    return (
        json.dumps({"signature": {"version": "1.2"}, "result": text})
        if rng.random() < 0.5
        else text
    )


def stk(et_s, states, centre, ecliptic, number, rng):
    picture, counts_s = (
        "DD Mon YYYY HR:MN:SC.######",
        on_scale(et_s, "TAI") - on_scale(et_s[:1], "TAI"),
    )
    form, times = rng.choice(
        [
            ("EpSec", counts_s),
            ("EpDay", counts_s / 86400),
            ("UTCG", dates(et_s, "UTC", picture)),
            ("TAIG", dates(et_s, "TAI", picture)),
            ("ISO-YMD", dates(et_s, "UTC")),
        ]
    )
    unit, scale = rng.choice(
        [("", 1e3), ("DistanceUnit Meters", 1e3), ("DistanceUnit\tKilometers", 1)]
    )
    frame, pulls = (
        "J2000_Ecliptic" if ecliptic else rng.choice(["ICRF", "J2000"]),
        rng.random() < 0.3,
    )
    lines = [
        "stk.v.11.0",
        "# a comment",
        "BEGIN Ephemeris",
        f"NumberOfEphemerisPoints {len(et_s)}",
        unit,
    ]
    lines += [f"ScenarioEpoch {dates(et_s[:1], 'UTC', picture)[0]}", f"TimeFormat {form}"]
    lines += [
        f"CentralBody {centre}",
        f"CoordinateSystem {frame}",
        "BEGIN SegmentBoundaryTimes",
        "0.0",
    ]
    lines += ["END SegmentBoundaryTimes", "EphemerisTimePosVel" + "Acc" * pulls, ""]
    lines += [
        " ".join([str(at), *map(number, scale * one), *["0"] * 3 * pulls])
        for at, one in zip(times, states, strict=True)
    ]
    return "\n".join([*lines, "", "END Ephemeris", ""])


def gravity_text(kind, degree):
    field = built_in_field()
    terms = [
        (n, m, *field.coefficients[:, n, m]) for n in range(2, degree + 1) for m in range(n + 1)
    ]
    radius_m = 1e3 * field.radius_km
    if kind == "shadr":
        head, row, end = (
            f"{field.radius_km}, 4902.8, 0, 8, 8, 1, 0, 0",
            "{}, {}, {:.15E}, {:.15E}, 0, 0",
            "",
        )
    elif kind == "cof":
        head = f"COMMENT   1\nC a field\nPOTFIELD  8  8  0{4.9028e12:21.14e}{radius_m:21.14e} 1.0"
        row, end = "RECOEF  {:3}{:3}   {:21.14e}{:21.14e}", "END\n"
    else:
        head = f"a field\ngravity_constant 4.9028D+12\nradius {radius_m}\nend_of_head ==="
        row, end = "gfc {} {} {:.15e} {:.15e}", ""
    return "\n".join([head, *(row.format(*term) for term in terms), end])
