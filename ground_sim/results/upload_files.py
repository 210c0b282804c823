"""A mission's uploads as files, with a manifest of the nodes and of when to load each."""

import re
from typing import Any

from ground_sim.mission.prepared import Prepared
from ground_sim.results.folder import json_bytes
from ground_sim.scenario.derived import nominal_srp_km_s2
from ground_sim.scenario.fleet import vehicle_errors, vehicle_names
from ground_sim.scenario.loader import to_toml
from ground_sim.scenario.sigmas import Sigmas
from interfaces import codec
from interfaces.features import Feature, features_used
from interfaces.messages import PROTOCOL_VERSION, LoadTable

FORMAT_VERSION = 1
MANIFEST = "tables.json"
TABLE_FILES = re.compile(r"node_\d+_[a-z]+\.msgpack")


def upload_files(prepared: Prepared) -> dict[str, bytes]:
    """Return each file's contents by its name. A table's file is the `content` of `load_table`."""
    files = {
        _file_name(node, table): table.content
        for node, tables in prepared.uploads.items()
        for table in tables
    }
    scenario = to_toml(prepared.mission.scenario).encode()
    return files | {"scenario.toml": scenario, MANIFEST: json_bytes(_manifest(prepared))}


def _manifest(prepared: Prepared) -> dict[str, Any]:
    mission, scenario = prepared.mission, prepared.mission.scenario
    tables = tuple(codec.unpack_table(one) for due in prepared.uploads.values() for one in due)
    early = {Feature.EARLY_ESTIMATES} if mission.timing.lead_s else set()
    return {
        "version": FORMAT_VERSION,
        "protocol_version": PROTOCOL_VERSION,
        "scenario": scenario.name,
        "features": sorted(features_used(tables) | early),
        "vehicles": vehicle_names(scenario),
        "srp_km_s2": nominal_srp_km_s2(scenario).tolist(),
        "start_states": mission.start_states.tolist(),
        "covariances": Sigmas.of(vehicle_errors(scenario)).navigation_covariances().tolist(),
        "lead_s": mission.timing.lead_s,
        "node_et_s": mission.node_et_s[: mission.cycles].tolist(),
        "end_et_s": float(mission.node_et_s[mission.cycles]),
        "loads": [
            {
                "before_node": node,
                "file": _file_name(node, table),
                "name": table.name.value,
                "version": table.version,
                "crc32": table.crc32,
            }
            for node, due in prepared.uploads.items()
            for table in due
        ],
    }


def _file_name(node: int, table: LoadTable) -> str:
    return f"node_{node:04}_{table.name}.msgpack"
