"""A small Monte Carlo of one vehicle at two epochs."""

import ground_sim

campaign = ground_sim.run_campaign("single", samples=20, epochs=["2027-01-01", "2031-06-01"])
cost_m_s = campaign.summary["dv_total_m_s"]
print(f"mean {100 * cost_m_s['mean']:.1f} cm/s; 95% under {100 * cost_m_s['p95']:.1f} cm/s")
