"""What a larger keep-out sphere costs, on the same errors."""

import ground_sim

for min_range_km in (10, 14):
    keys = {"guidance.min_range_km": min_range_km, "revolutions": 4, "design.starts": 4}
    summary = ground_sim.run(ground_sim.load_scenario("formation", keys), seed=1).summary
    print(
        f"keep-out {min_range_km} km: {100 * summary['dv_total_m_s']:.1f} cm/s, "
        f"closest {summary['min_range_km']:.1f} km"
    )
