"""The risk of each built-in scenario, and of `formation` when it is asked for one."""

from collections.abc import Iterator

from ground_sim import load_scenario, run_campaign
from ground_sim.choices import built_in_names
from ground_sim.results.risk_lines import risk_line

_SAMPLES = 60


def measure() -> Iterator[tuple[str, str]]:
    scenarios = {name: load_scenario(name) for name in built_in_names()}
    for revolutions in (10, 56):
        keys = {"revolutions": revolutions, "guidance.mission_risk": 0.001}
        scenarios[f"formation with {keys}"] = load_scenario("formation", keys)
    for label, scenario in scenarios.items():
        summary = run_campaign(scenario, samples=_SAMPLES).summary
        cost_cm_s = 100 * summary["dv_total_m_s"]["mean"]
        yield label, f"{risk_line(summary['mission_risk'])}; {cost_cm_s:.1f} cm/s"
