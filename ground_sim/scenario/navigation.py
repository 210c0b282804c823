"""The keys of `[navigation]`."""

import math
from typing import Annotated, Literal

from pydantic import AfterValidator, Field

from ground_sim.keys import Index, Section, Whole, key
from ground_sim.world.gravity_field import BUILT_IN_DEGREE


def _on_the_ground(position_m: list[float]) -> list[float]:
    if not 6.3e6 < math.hypot(*position_m) < 6.4e6:
        raise ValueError("expected a place on the Earth's surface, in metres from its centre")
    return position_m


Site = Annotated[list[float], Field(min_length=3, max_length=3), AfterValidator(_on_the_ground)]
_DSN_M = [  # DSS-24, DSS-34 and DSS-54, as NAIF gives them
    [-2354906.709, -4646840.083, 3669242.321],
    [-4461147.093, 2682439.239, -3674393.133],
    [4849434.488, -360723.900, 4114618.835],
]


class Navigation(Section):
    model: Literal["white", "tracking"] = key(
        "white", "`white` adds independent errors at each node. The keys below are for `tracking`"
    )
    sites_itrf93_m: list[Site] = key(
        _DSN_M, "If left out, DSS-24, DSS-34 and DSS-54", min_length=1, max_length=12
    )
    tracked: list[Index] | None = key(
        None, "Indices of the vehicles that the sites track; all, if left out"
    )
    track_in_turn: bool = key(
        True,
        "An antenna measures one vehicle at a time, so the tracked ones share each pass",
    )
    passes_per_week: Whole = key(
        3, "Evenly spaced, each from the site with most view", ge=0, le=168
    )
    pass_hours: float = key(6.0, "Length of a pass", gt=0, le=168)
    interval_s: float = key(600.0, "Between measurements in a pass", ge=30, le=86400)
    elevation_mask_deg: float = key(10.0, "A site sees nothing below it", ge=0, le=90)
    cutoff_hours: float = key(
        24.0, "No later data is used for a burn, nor any after `guidance.lead_hours`", ge=0, le=720
    )
    lead_in_days: float = key(7.0, "Of tracking before the first node", ge=0, le=30)
    range_3sigma_m: float = key(3.0, "Noise", ge=0.01, le=1e5)
    range_rate_3sigma_mm_s: float = key(0.3, "Noise", ge=1e-3, le=1e4)
    range_bias_3sigma_m: float = key(6.0, "Of each site; drawn once a run", ge=0, le=1e5)
    range_rate_bias_3sigma_mm_s: float = key(0.1, "Of each site; drawn once a run", ge=0, le=1e4)
    crosslink: bool = key(False, "Each pair measures its range, range rate and bearing")
    crosslink_cutoff_hours: float | None = key(
        None,
        "As `cutoff_hours`, for the crosslink. If left out, the same; or with phases, 0",
        ge=0,
        le=720,
    )
    crosslink_interval_s: float = key(1800.0, "Between its measurements", ge=30, le=86400)
    crosslink_range_3sigma_m: float = key(3.0, "Noise", ge=0.01, le=1e5)
    crosslink_range_rate_3sigma_mm_s: float = key(1.0, "Noise", ge=1e-3, le=1e4)
    crosslink_range_bias_3sigma_m: float = key(3.0, "Of each pair; drawn once a run", ge=0, le=1e5)
    crosslink_bearing: bool = key(True, "Without it, the crosslink has only range and range rate")
    crosslink_bearing_3sigma_deg: float = key(0.03, "Noise, on each of two axes", ge=1e-4, le=10)
    lunar_degree: Whole | None = key(
        None,
        "Of the filter's gravity field. If left out, the truth's, up to the limit",
        ge=0,
        le=BUILT_IN_DEGREE,
    )
    process_noise_mm_s: float | None = key(
        None,
        "What the filter allows for unknown forces, 1σ per axis after a day. If left out, by how "
        "much of the truth's gravity it lacks",
        ge=0,
        le=1e3,
    )
