"""Random tables that flight accepts, flown for two cycles each: `random_tables.py FIRST COUNT`.

The world is a Moon with circular orbits, so that legs of any length and count make sense.
"""

import sys
from collections import Counter
from dataclasses import replace
from itertools import combinations

import numpy as np

from flight.app.dispatch import App
from interfaces import codec, limits
from interfaces import parameters as p
from interfaces import tables as t
from interfaces.constraints import Bound, Constraint, Priority
from interfaces.messages import Ack, Command, Estimate, GetHousekeeping, RefusalCode, Reset
from interfaces.parameters import WORK_BUDGET_OPS
from interfaces.schema import fields_of

GM_KM3_S2, RADIUS_KM = 4902.8, 3e4


class Draw:
    def __init__(self, seed):
        self.rng = np.random.default_rng(seed)

    def chance(self, probability):
        return bool(self.rng.random() < probability)

    def of(self, choices):
        return list(choices)[self.rng.integers(len(choices))]

    def count(self, least, most):
        """Mostly few, for speed; sometimes any number, and sometimes the most."""
        if self.chance(0.04):
            return most
        top = most if self.chance(0.08) else min(least + 2, most)
        return int(self.rng.integers(least, top + 1))

    def scale(self, low, high):
        return float(10 ** self.rng.uniform(low, high))

    def some(self, items, probability=0.3):
        return tuple(item for item in items if self.chance(probability))

    def extremes(self, record):
        """The record with a few of its numbers at the ends of their ranges."""
        numbers = [one for one in fields_of(type(record)) if one.kind is float]
        chosen = self.some(numbers, 0.03)
        return replace(
            record, **{f.name: float(self.of([f.spec.low, f.spec.high])) for f in chosen}
        )


def random_record(draw, vehicles, nodes_et_s):
    kind = draw.of(["range", "sun_angle", "drift_range", "cone_angle"])
    axis = {f"axis_{name}": draw.of([-1.0, 0.0, 0.0, 0.3]) for name in "xyz"}
    priorities = [one for one in Priority if one is not Priority.ORBIT]
    lower, upper = (
        Bound(value=value, priority=draw.of(priorities), buffer_km=draw.of([0.0, 2.0]))
        for value in (draw.of([0.0, 5.0, 30.0]), draw.of([60.0, 180.0]))
    )
    sides = [{"lower": lower}, {"upper": upper}, {"lower": lower, "upper": upper}]
    duration_s = float(np.diff(nodes_et_s).min()) * draw.scale(-3, 0)
    start_et_s = float(draw.of(nodes_et_s[:4]))
    return Constraint(
        kind=kind,
        vehicles=tuple(draw.rng.permutation(vehicles)[:2].tolist()),
        unit="deg" if "angle" in kind else "km",
        start_et_s=draw.of([None, start_et_s]),
        end_et_s=draw.of([None, start_et_s + draw.scale(0, 6)]),
        settings={"drift_range": {"duration_s": duration_s}, "cone_angle": axis}.get(kind),
        **draw.of(sides[:1] if kind == "drift_range" else sides),
    )


def random_parameters(draw, count, horizon_nodes, nodes_et_s):
    is_finite = draw.chance(0.2)
    vehicles = tuple(
        draw.extremes(
            p.Vehicle(
                srp_km_s2=1e-11,
                leads=draw.chance(0.15),
                min_burn_m_s=draw.of([None, None, 0.02]),
                kick_sigma_m_s=draw.of([0.0, 1e-3]),
                correction_m_s=draw.of([0.0, 0.01]),
                acceleration_m_s2=draw.scale(-7, -2) if is_finite and draw.chance(0.7) else None,
                later_sigmas=draw.of([None, None, np.array([0.1, 1e-6])]),
            )
        )
        for _ in range(count)
    )
    pairs = [{"first": a, "second": b} for a, b in combinations(range(count), 2)]
    ranges = {"min_range_km": draw.of([0.0, 5.0, 40.0]), "max_range_km": draw.of([60.0, 1e3])}
    ranges |= {"min_range_buffer_km": 2.0, "max_range_buffer_km": 5.0}
    drift = p.DriftSafety(
        duration_s=float(nodes_et_s[horizon_nodes - 1] - nodes_et_s[1]) * draw.scale(-2, 0) + 1e-3,
        after_et_s=float(draw.of(nodes_et_s[:3])) + draw.of([-1.0, 1.0]),
        lone_misses_before=draw.chance(0.5),
    )
    records = draw.count(1, limits.MAX_CONSTRAINTS) if count > 1 and draw.chance(0.3) else 0
    table = p.ParameterTable(
        vehicles=vehicles,
        gm_moon_km3_s2=GM_KM3_S2,
        gm_earth_km3_s2=0.0,
        gm_sun_km3_s2=0.0,
        horizon_nodes=horizon_nodes,
        terminal_position_km=draw.scale(0, 2),
        terminal_velocity_m_s=draw.scale(-1, 1),
        path_constraints=draw.of([*p.PathEnforcement, *[p.PathEnforcement.CONTINUOUS] * 3]),
        continuous_form=draw.of(p.ContinuousForm),
        **ranges,
        kappa=1e5,
        violation_km2_rev=0.01,
        margin_sigmas=draw.of([0.0, 4.0]),
        margin_growth=1.2,
        burn_relative_sigma=0.005,
        burn_absolute_sigma_m_s=1e-4,
        burn_pointing_sigma_rad=0.005,
        min_burn_m_s=0.0,
        max_burn_m_s=draw.scale(-1, 1),
        scp_iterations=draw.of([1, 2, 4]),
        clarabel_iterations=draw.of([1, 30, 30, 30]),
        initial_weight=draw.scale(0, 3),
        trust_radius=draw.scale(-1, 2),
        tolerance=draw.of([0.01, 1.0]),
        solver=p.SolverName.OSQP if draw.chance(0.1) else p.SolverName.CLARABEL,
        osqp_iterations=draw.of([1, 1, 1, 200]),
        feedback_gain=draw.of([0.7, 1.0]),
        unmodelled_km_s2=draw.of([0.0, 1e-12]),
        nodes_per_revolution=draw.count(1, limits.MAX_HORIZON_NODES),
        damp_leaders=draw.chance(0.5),
        pairs=tuple(
            p.PairBounds(**pair, **ranges | {"min_range_km": 8.0}) for pair in draw.some(pairs)
        ),
        filter=draw.of([None, p.FilterNoise(position_km=0.01, velocity_m_s=1e-4)]),
        drift=drift if draw.chance(0.25) else None,
        sun_bounds=tuple(
            p.SunBounds(**pair, min_deg=draw.of([0.0, 20.0]), max_deg=draw.of([150.0, 180.0]))
            for pair in draw.some(pairs, 0.15)
        ),
        shortcuts=draw.chance(0.7),
        constraints=tuple(random_record(draw, count, nodes_et_s) for _ in range(records)),
        cone_solver=draw.of([None, None, *p.ConeSolver]),
        plans_least_burn=draw.chance(0.5),
        longest_burn_s=draw.of([None, draw.scale(0, 5)]),
        work_budget_ops=draw.of([WORK_BUDGET_OPS, draw.scale(6, 9)]),
        recovery_s=draw.of([None, draw.scale(0, 6)]),
        reports_upsets=draw.chance(0.5),
        pointing_tail=draw.chance(0.5),
    )
    return draw.extremes(table)


def random_baseline(draw, count, nodes_et_s):
    nodes, rng = len(nodes_et_s), draw.rng
    rate = (GM_KM3_S2 / RADIUS_KM**3) ** 0.5
    angles = rate * nodes_et_s + np.arange(count)[:, None] * draw.of([0, 15, 15, 15]) / RADIUS_KM
    cosines, sines, zeros = np.cos(angles), np.sin(angles), 0 * angles
    states = RADIUS_KM * np.dstack([cosines, sines, zeros, -rate * sines, rate * cosines, zeros])
    steps = draw.count(limits.MIN_STEPS_PER_LEG, limits.MAX_STEPS_PER_LEG)
    shares = np.cumsum(np.append(0, rng.uniform(0.01, 1, steps)))
    crowded = draw.chance(0.5)  # all on one node

    def leg():
        return 0 if crowded else int(rng.integers(nodes - 1))

    chaser, target = rng.permutation(max(count, 2))[:2].tolist()
    arrival = t.Arrival(
        chaser=chaser,
        target=target,
        node=draw.count(0, nodes - 1),
        hold_point_km=rng.normal(0, 10, 3),
        radius_km=1.0,
        speed_m_s=0.5,
    )
    arrivals = tuple(
        replace(
            arrival,
            node=node,
            tolerance_km=draw.of([None, draw.scale(-3, 2)]),
            braking_m_s=draw.of([None, 10 ** rng.uniform(-6, 1, draw.count(1, 20))]),
        )
        for node in draw.some(range(min(nodes, 14)), draw.of([0, 0, 0, 0.3, 1]))
        if count > 1 and node != arrival.node
    )
    return t.BaselineTable(
        arrivals=arrivals,
        node_et_s=nodes_et_s,
        grid_s=np.outer(np.diff(nodes_et_s), shares / shares[-1]),
        reference_states=states,
        reference_burns_m_s=rng.normal(0, draw.of([0, 0.01]), (count, nodes, 3)),
        fixed_burns=tuple(
            t.FixedBurn(
                vehicle=int(rng.integers(count)),
                node=draw.count(0, nodes - 1),
                burn_m_s=np.array([draw.of([0, 0.05]), 0.0, 0.0]),
            )
            for _ in range(draw.count(0, count * nodes))
        ),
        arrival=arrival if count > 1 and draw.chance(0.2) else None,
        kicks=tuple(
            t.Kick(node=leg(), after_s=draw.scale(0, 7), anomaly=draw.of([None, rng.random(2)]))
            for _ in range(draw.count(0, limits.MAX_KICKS))
        ),
        terminal_shapes=draw.of(
            [None, rng.normal(0, 0.01, (nodes, 6, 6)), np.zeros((nodes, 6, 6))]
        ),
        terminal_price_m_s=draw.of([0.0, 0.1]),
        phase_bounds=tuple(
            t.PhaseBound(node=leg(), gradient=rng.normal(0, 1, 6), offset=0.5, price_m_s=0.1)
            for _ in range(draw.of([0, draw.count(0, nodes - 1), nodes - 1]))
        ),
    )


def random_tables(draw):
    count, horizon_nodes = (
        draw.count(1, limits.MAX_VEHICLES),
        draw.count(2, limits.MAX_HORIZON_NODES),
    )
    nodes = draw.of([horizon_nodes + 1, limits.MAX_TABLE_NODES])
    nodes_et_s = np.cumsum(draw.rng.uniform(0.2, 1, nodes)) * draw.scale(3, 5)
    spans, terms = draw.count(1, 16), draw.count(1, limits.MAX_CHEBYSHEV_TERMS)
    series = {"start_et_s": 0.0, "span_s": float(nodes_et_s[-1]) / spans + 1}
    first_term = np.eye(1, terms)[0]
    far_km = np.full((spans, 3, 1), 1e6) * first_term
    tables = [
        random_parameters(draw, count, horizon_nodes, nodes_et_s),
        random_baseline(draw, count, nodes_et_s),
        t.EphemerisTable(**series, earth_km=far_km, sun_km=100 * far_km),
    ]
    if draw.chance(0.2):
        size = draw.count(2, limits.MAX_LUNAR_DEGREE) + 1
        gravity = t.GravityTable(
            radius_km=1738.0,
            coefficients=draw.rng.normal(0, 1e-5, (2, size, size)),
            **series,
            orientation=np.tile(np.eye(3).reshape(9, 1) * first_term, (spans, 1, 1)),
        )
        tables.append(gravity)
    if draw.chance(0.3):
        slips = (
            t.Slip(node_et_s=nodes_et_s[node], delay_s=1 + draw.rng.random() * leg_s)
            for node, leg_s in draw.some(enumerate(np.diff(nodes_et_s)))
        )
        failed = draw.some(range(count))
        tables.append(t.OperationsTable(et_s=0.0, slips=tuple(slips), failed=failed))
    return tables


def fly(tables, draw):
    """Return the statuses of its commands: none if flight does not take the tables."""
    app, statuses, sequence = App(), [], iter(range(1, 99))

    def ask(request):
        frame = app.answer(codec.encode(codec.Address(1, next(sequence)), request))
        reply = codec.read_reply(codec.unseal(frame))
        assert getattr(reply, "code", None) is not RefusalCode.INTERNAL, reply
        return reply

    if not all(isinstance(ask(one), Ack) for one in (Reset(), *map(codec.pack_table, tables))):
        return []
    parameters, baseline = tables[:2]
    count, sigmas = len(parameters.vehicles), np.repeat([0.03, 3e-6], 3) * draw.of([0, 1, 1, 1])
    joint = (
        np.diag(np.tile(sigmas**2, count)) if not parameters.filter and draw.chance(0.3) else None
    )
    slips = getattr(tables[-1], "slips", ())
    for node in range(2):
        errors = draw.rng.normal(size=(count, 6)) * sigmas * draw.of([1, 1, 1, 100, 1e4])
        et_s = node_et_s = float(baseline.node_et_s[node])
        node_et_s += sum(one.delay_s for one in slips if one.node_et_s == et_s)
        is_early = draw.chance(0.3) or any(one.acceleration_m_s2 for one in parameters.vehicles)
        estimate = Estimate(
            et_s=node_et_s - is_early * draw.scale(-2, 2),
            node_et_s=node_et_s if is_early else None,
            states=baseline.reference_states[:, node] + errors,
            covariances=np.tile(np.diag(sigmas**2), (count, 1, 1)),
            confirmed=draw.chance(0.7),
            joint_covariance=joint,
        )
        if isinstance(reply := ask(estimate), Command):
            statuses.append(str(reply.status))
            assert reply.work_ops <= ask(GetHousekeeping()).worst_case.ops
    return statuses


def main(first, wanted):
    statuses, accepted, seed = Counter(), 0, first
    while accepted < wanted:
        draw = Draw(seed)
        try:
            flown = fly(random_tables(draw), draw)
        except Exception as error:
            raise SystemExit(f"seed {seed}: {error!r}") from error
        statuses.update(flown)
        accepted, seed = accepted + bool(flown), seed + 1
    print(f"{accepted} of {seed - first} sets of tables were accepted and flown: {dict(statuses)}")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
