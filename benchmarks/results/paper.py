"""The paper's experiment, and each of its claims against a criterion of ours."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks.page import markdown
from benchmarks.results.rows import Row
from benchmarks.results.runner import Flown, Runner, Summary
from benchmarks.results.tables import Block, extreme, number
from ground_sim.studies.campaign.journal import read_records

ROW = Row("paper --samples 100")  # all the arguments of `nrho-sim`, here
_CASES = {"none": "(a) none", "nodes": "(b) at the nodes", "continuous": "(c) continuous"}
_LEAST_KM, _GREATEST_KM = 10.0, 200.0
_VIOLATED = "share_of_revolutions_violated"

Claim = tuple[str, str, str, bool]  # the claim, its criterion, what was measured, and the verdict


def experiment(runner: Runner) -> Flown:
    return runner.campaign(ROW, "paper")


def _cases(runner: Runner) -> str:
    flown = experiment(runner)
    lines = [
        [
            label,
            number(case["mean_dv_cm_s"]),
            case["samples_below_min"],
            case["samples_above_max"],
            f"{case[_VIOLATED]:.1%}",
        ]
        for label, case in ((label, flown.summary[form]) for form, label in _CASES.items())
    ]
    headings = [f"`nrho-sim {flown.row.arguments}`", "Mean cost, cm/s", "Samples under 10 km"]
    return markdown([*headings, "Samples over 200 km", "Revolutions out of bounds"], lines)


def _claims(runner: Runner) -> str:
    flown = experiment(runner)
    a, b, c = (flown.summary[form] for form in _CASES)
    late = _late_share_violated(flown.folder / "none")
    claims = (*_of_ranges(a, b, c, late), *_of_burns(a, b, c), *_of_amplitudes(a, b, c))
    return markdown(
        ["The paper's claim", "Our criterion", "Measured", "Reproduces?"],
        ((*texts, "Yes" if holds else "No") for *texts, holds in claims),
    )


def _late_share_violated(folder: Path) -> float:
    """Return the share of revolutions out of bounds, in the second half of each mission."""
    ranges_km = np.array([record.envelope("range", 1)[0, 0] for record in read_records(folder)])
    late_km = ranges_km[:, ranges_km.shape[1] // 2 :]
    return float(((late_km < _LEAST_KM) | (late_km > _GREATEST_KM)).any(axis=2).mean())


def _of_ranges(a: Summary, b: Summary, c: Summary, late: float) -> Iterator[Claim]:
    yield (
        "Without constraints, the bounds break in nearly every revolution",
        "In over 90% of the revolutions of a mission's second half",
        f"{late:.0%}, and {a[_VIOLATED]:.0%} over the whole mission",
        late > 0.9,
    )
    for name, case in (("Continuous", c), ("Node", b)):
        yield (
            f"{name} constraints greatly reduce violations",
            "Under a tenth as many revolutions out of bounds as in (a)",
            f"{case[_VIOLATED]:.1%} against {a[_VIOLATED]:.1%}",
            case[_VIOLATED] < a[_VIOLATED] / 10,
        )
    for name, case in (("(b)", b), ("(c)", c)):
        yield (
            f"Some samples of {name} still break the minimum, but by less",
            "The least range is under 10 km, by less than half as much as in (a)",
            f"{extreme(case['min_range_km'])} against {extreme(a['min_range_km'])} km",
            0 < _LEAST_KM - case["min_range_km"] < (_LEAST_KM - a["min_range_km"]) / 2,
        )
    yield (
        "In (b) the maximum is active at the nodes",
        "The range at some node is over 150 km",
        f"At most {number(b['max_range_at_nodes_km'])} km",
        b["max_range_at_nodes_km"] > 150,
    )
    yield (
        "In (c) the range at the nodes is near the minimum",
        "Its median is under 30 km",
        f"{number(c['median_range_at_nodes_km'])} km",
        c["median_range_at_nodes_km"] < 30,
    )


def _of_burns(a: Summary, b: Summary, c: Summary) -> Iterator[Claim]:
    for name, case in (("(a)", a), ("(c)", c)):
        first, *later = case["mean_burn_cm_s"]
        yield (
            f"In {name} the first burn is the largest",
            "Its mean is over that of every later burn",
            f"{number(first)} against at most {number(max(later))} cm/s",
            first > max(later),
        )
        first, *later = case["burn_sigma_cm_s"]
        yield (
            f"In {name} the first burn is the most spread, and later ones are steady",
            "Its σ is over 1.5 times that of every later burn",
            f"{number(first)} against at most {number(max(later))} cm/s",
            first > 1.5 * max(later),
        )
    of_a, of_b, of_c = (float(np.mean(case["burn_sigma_cm_s"])) for case in (a, b, c))
    yield (
        "The burns of (b) are more spread",
        "Their mean σ is over 1.25 times that of (a) and of (c)",
        f"{number(of_b)} against {number(of_a)} and {number(of_c)} cm/s",
        of_b > 1.25 * max(of_a, of_c),
    )
    yield (
        "Continuous constraints cost less than node constraints",
        "The mean cost of (c) is under that of (b)",
        f"{number(c['mean_dv_cm_s'])} against {number(b['mean_dv_cm_s'])} cm/s",
        c["mean_dv_cm_s"] < b["mean_dv_cm_s"],
    )


def _of_amplitudes(a: Summary, b: Summary, c: Summary) -> Iterator[Claim]:
    of_a, of_b, of_c = (max(case["first_sample_amplitudes_km"]) for case in (a, b, c))
    yield (
        "The motion about the baseline is much the largest in (b)",
        "In the first sample, over 1.5 times that of (a) and of (c)",
        f"{number(of_b)} against {number(of_a)} and {number(of_c)} km",
        of_b > 1.5 * max(of_a, of_c),
    )
    smaller = min(c["first_sample_amplitudes_km"])
    yield (
        "In (c) the two vehicles' amplitudes differ",
        "In the first sample, one is over 1.25 times the other",
        f"{number(of_c)} and {number(smaller)} km",
        of_c > 1.25 * smaller,
    )


BLOCKS = {"paper_cases": Block(_cases, [ROW]), "paper_claims": Block(_claims, [ROW])}
