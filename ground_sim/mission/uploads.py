"""The tables that flight is sent, and when."""

import numpy as np

from ground_sim.mission.braking import braking_m_s
from ground_sim.mission.mission import Mission
from ground_sim.mission.parameters import has_kicks, parameter_table
from ground_sim.mission.phases import Phase
from ground_sim.scenario.fleet import vehicle_thrusters
from ground_sim.world import ephemeris
from interfaces import codec, limits, tables
from interfaces.messages import LoadTable
from interfaces.schema import Array

CYCLES_PER_WINDOW = 16
_ARRIVAL_SHARE = 0.1  # of the tolerance; the rest is left to the errors of the last leg


def upload_schedule(mission: Mission) -> dict[int, list[LoadTable]]:
    """Return the tables to load before each cycle that needs any."""
    horizon_legs = mission.scenario.guidance.horizon_nodes - 1
    covered_s = (limits.MAX_EPHEMERIS_SPANS - 2) * ephemeris.SPAN_S
    covered_legs = int(covered_s / np.diff(mission.node_et_s).max())
    window = min(CYCLES_PER_WINDOW, covered_legs - horizon_legs - 1)
    schedule: dict[int, list[tables.Table]] = {}
    for cycle in range(0, mission.cycles, window):
        # An early estimate lies in the leg before its node, and a slip lengthens that leg.
        first = max(cycle - 1, 0)
        count = min(cycle + window, mission.cycles) + horizon_legs - first
        schedule[cycle] = [
            ephemeris_table(mission, first, count),
            baseline_table(mission, first, count),
            *filter(None, [gravity_table(mission, first, count)]),
        ]
    schedule[0].insert(0, parameter_table(mission))
    return {cycle: list(map(codec.pack_table, due)) for cycle, due in schedule.items()}


def ephemeris_table(mission: Mission, first: int, count: int) -> tables.EphemerisTable:
    start_et_s, series = _ephemeris_series(mission, first, count)
    return tables.EphemerisTable(
        start_et_s=start_et_s,
        span_s=ephemeris.SPAN_S,
        earth_km=series[:, ephemeris.EARTH : ephemeris.EARTH + 3],
        sun_km=series[:, ephemeris.SUN : ephemeris.SUN + 3],
    )


def gravity_table(mission: Mission, first: int, count: int) -> tables.GravityTable | None:
    gravity = mission.onboard.gravity
    if gravity.degree == 0:
        return None
    start_et_s, series = _ephemeris_series(mission, first, count)
    return tables.GravityTable(
        radius_km=gravity.radius_km,
        coefficients=gravity.coefficients,
        start_et_s=start_et_s,
        span_s=ephemeris.SPAN_S,
        orientation=series[:, ephemeris.ORIENTATION :],
    )


def _ephemeris_series(mission: Mission, first: int, count: int) -> tuple[float, Array]:
    first_et_s = mission.node_et_s[first] if first else mission.earliest_et_s
    window = mission.truth.ephemeris.window(first_et_s, mission.node_et_s[first + count - 1])
    return window.start_et_s, window.series.transpose(0, 2, 1)


def baseline_table(mission: Mission, first: int, count: int) -> tables.BaselineTable:
    nodes, scenario = slice(first, first + count), mission.scenario
    shapes, due = mission.tuning.terminal_shapes, range(first, first + count)
    arrivals = [
        _arrival(mission, phase, first)
        for phase in mission.phases
        if phase.arrival and phase.end in due
    ]
    return tables.BaselineTable(
        node_et_s=mission.node_et_s[nodes],
        grid_s=mission.grid_s[first : first + count - 1],
        reference_states=mission.reference_states[:, nodes],
        reference_burns_m_s=mission.reference_burns_m_s[:, nodes],
        fixed_burns=tuple(
            tables.FixedBurn(vehicle=index, node=burn.node - first, burn_m_s=np.array(burn.dv_m_s))
            for index, vehicle in enumerate(scenario.vehicles)
            for burn in vehicle.burns
            if first <= burn.node < first + count
        ),
        arrival=next((one for one in arrivals if one.tolerance_km is None), None),
        arrivals=tuple(one for one in arrivals if one.tolerance_km is not None),
        kicks=_kicks(mission, mission.node_et_s[nodes]) if has_kicks(mission) else (),
        terminal_shapes=None if shapes is None else shapes[nodes],
        terminal_price_m_s=mission.tuning.terminal_price_m_s,
        phase_bounds=_phase_bounds(mission, first, count - 1),
    )


def _arrival(mission: Mission, phase: Phase, first: int) -> tables.Arrival:
    arrival = phase.arrival
    assert arrival is not None
    share = _ARRIVAL_SHARE
    if arrival.has_margins and vehicle_thrusters(mission.scenario)[arrival.chaser].min_burn_m_s:
        share = 1.0  # a coarse thruster needs all that the margins leave
    return tables.Arrival(
        chaser=arrival.chaser,
        target=arrival.target,
        node=phase.end - first,
        hold_point_km=mission.hold_point_km(phase),
        radius_km=max(share * arrival.tolerance_km, 1e-3),
        speed_m_s=arrival.speed_m_s,
        tolerance_km=arrival.tolerance_km if arrival.has_margins else None,
        braking_m_s=braking_m_s(mission, phase) if arrival.has_margins else None,
    )


def _phase_bounds(mission: Mission, first: int, legs: int) -> tuple[tables.PhaseBound, ...]:
    if (gradients := mission.tuning.phase_gradients) is None:
        return ()
    # The bounds are on a leader alone, and otherwise on the formation's mean.
    leaders = [index for index, vehicle in enumerate(mission.scenario.vehicles) if vehicle.leads]
    bounded = leaders or slice(None)
    offsets = mission.reference_states[bounded].mean(axis=0) - mission.baseline_states
    offsets[:, 3:] += mission.reference_burns_m_s[bounded].mean(axis=0) / 1e3
    return tuple(
        tables.PhaseBound(
            node=leg - first,
            gradient=gradients[leg],
            offset=float(gradients[leg] @ offsets[leg]),
            price_m_s=mission.tuning.phase_price_m_s,
        )
        for leg in range(first, first + legs)
        if gradients[leg].any()
    )


def _kicks(mission: Mission, node_et_s: Array) -> tuple[tables.Kick, ...]:
    due, kicks = mission.dumps.between(node_et_s[0], node_et_s[-1]), []
    for et_s, angle in zip(mission.dumps.et_s[due], mission.dumps.anomalies_rad[due], strict=True):
        node = int(np.searchsorted(node_et_s, et_s, "right")) - 1
        anomaly = None if np.isnan(angle) else np.array([np.cos(angle), np.sin(angle)])
        kicks.append(tables.Kick(node=node, after_s=et_s - node_et_s[node], anomaly=anomaly))
    return tuple(kicks)
