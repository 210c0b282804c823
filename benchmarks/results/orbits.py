"""Orbits other than the 9:2 southern NRHO."""

from benchmarks.results.campaigns import built_in
from benchmarks.results.rows import Row
from benchmarks.results.tables import COST, UNSAFE, campaign_block

_PAIR = "formation --samples 20 --set baseline=$ORBIT"
_MONTHS = "--start 2026-12-01 --end 2027-09-01"
_NODES = "--set guidance.nodes_per_revolution"
_PAIRS = [
    Row(_PAIR, "Northern 9:2 NRHO", f"--branch north --resonance 9:2 {_MONTHS}"),
    Row(_PAIR, "Southern 4:1 NRHO", f"--resonance 4:1 {_MONTHS}"),
    built_in("halo")._replace(label="14-day L2 halo"),
    Row(
        f"{_PAIR} {_NODES}=4",
        "12-day L1 halo",
        f"--point L1 --branch north --period-days 12 {_MONTHS}",
    ),
    Row(f"{_PAIR} {_NODES}=2", "Distant retrograde", f"--family dro --period-days 13.32 {_MONTHS}"),
]

_ALONE = (
    "halo --samples 20 --set vehicles=1 --set guidance.reference=baseline "
    "--set errors.navigation_position_3sigma_km=1 --set errors.burn_relative_3sigma_percent=3 "
    f"--set thruster.min_burn_m_s=0.01 {_NODES}=7"
)
_HALOS = [
    Row(f"{_ALONE} --set revolutions=26", "14 days"),
    Row(
        f"{_ALONE} --set revolutions=25 --set baseline=$ORBIT",
        "14.7 days",
        "--period-days 14.7 --start 2026-12-20 --end 2028-06-01",
    ),
]

BLOCKS = {"orbits": campaign_block(_PAIRS), "halo_year": campaign_block(_HALOS, COST | UNSAFE)}
