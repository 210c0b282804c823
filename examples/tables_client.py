"""Fly a mission from the files of `nrho-sim tables`, with nothing of nrho-guidance imported.

The truth is SciPy's, with point masses and solar pressure. It writes a CSV file for each vehicle,
which `nrho-sim judge` takes. Start `nrho-flight` first; `Client` is the bare wire.
"""

import argparse
import json
from pathlib import Path
from typing import Any

import msgpack
import numpy as np
from numpy.polynomial import chebyshev
from numpy.typing import NDArray
from plain_client import Client
from scipy.integrate import solve_ivp

Array = NDArray[np.float64]
AU_KM, ROW_S = 149.6e6, 1800.0


def fly(client: Client, folder: Path) -> "Truth":
    manifest = json.loads((folder / "tables.json").read_text("utf-8"))
    node_et_s, covariances = manifest["node_et_s"], manifest["covariances"]
    sigmas, rng = np.sqrt(np.diagonal(covariances, axis1=1, axis2=2)), np.random.default_rng(0)
    truth = Truth(node_et_s[0], np.array(manifest["start_states"]), manifest["srp_km_s2"])
    client.ask("reset", {})
    for node, et_s in enumerate(node_et_s):
        for load in manifest["loads"]:
            if load["before_node"] == node:
                content = (folder / load["file"]).read_bytes()
                header = {key: load[key] for key in ("name", "version", "crc32")}
                client.ask("load_table", header | {"content": content})
                truth.tables[load["name"]] = msgpack.unpackb(content)
        truth.coast_to(et_s - manifest["lead_s"])
        states = truth.states + rng.normal(0.0, sigmas)
        estimate = {"et_s": truth.et_s, "states": states.tolist(), "covariances": covariances}
        early = {"node_et_s": et_s} if manifest["lead_s"] else {}
        command = client.ask("estimate", estimate | early)
        print(f"node {node}: {command['status']} {command['detail']}")
        truth.coast_to(et_s)
        truth.burn(np.array(command["burns_m_s"]))
    truth.coast_to(manifest["end_et_s"])
    return truth


class Truth:
    """Your simulator goes here. This one borrows the Earth and the Sun from flight's tables."""

    def __init__(self, et_s: float, states: Array, srp_km_s2: list[float]) -> None:
        self.et_s, self.states, self.srp_km_s2 = et_s, states, np.array(srp_km_s2)[:, None]
        self.tables: dict[str, Any] = {}
        self.rows = [(et_s, states)]

    def burn(self, burns_m_s: Array) -> None:
        self.states = self.states + np.hstack([0 * burns_m_s, burns_m_s / 1e3])
        self.rows.append((self.et_s, self.states))

    def coast_to(self, et_s: float) -> None:
        if et_s == self.et_s:
            return
        ephemeris, parameters = self.tables["ephemeris"], self.tables["parameters"]
        series = np.concatenate([ephemeris["earth_km"], ephemeris["sun_km"]], axis=1)

        def rates(time_s: float, flat: Array) -> Array:
            span, part = divmod(
                (self.et_s - ephemeris["start_et_s"] + time_s) / ephemeris["span_s"], 1
            )
            earth_km, sun_km = chebyshev.chebval(2 * part - 1, series[int(span)].T).reshape(2, 3)
            positions_km, velocities_km_s = np.hsplit(flat.reshape(-1, 6), 2)
            total = parameters["gm_moon_km3_s2"] * pull(-positions_km)
            for name, body_km in (("earth", earth_km), ("sun", sun_km)):
                total += parameters[f"gm_{name}_km3_s2"] * (
                    pull(body_km - positions_km) - pull(body_km)
                )
            total -= self.srp_km_s2 * AU_KM**2 * pull(sun_km - positions_km)
            return np.hstack([velocities_km_s, total]).ravel()

        duration_s = et_s - self.et_s
        times_s = np.linspace(0.0, duration_s, 2 + int(abs(duration_s) // ROW_S))
        flown = solve_ivp(
            rates, (0.0, duration_s), self.states.ravel(), "DOP853", times_s, rtol=1e-11, atol=1e-12
        ).y.T.reshape(len(times_s), -1, 6)
        self.rows += list(zip(self.et_s + times_s, flown, strict=True))[1:]
        self.et_s, self.states = et_s, flown[-1]
        if duration_s < 0:  # back to the first estimate, where the trajectory now starts
            self.rows = self.rows[-1:]


def pull(toward_km: Array) -> Array:
    return toward_km / (toward_km * toward_km).sum(axis=-1, keepdims=True) ** 1.5


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("endpoint", help="such as tcp://127.0.0.1:5555")
    parser.add_argument("tables", type=Path, help="the folder that `nrho-sim tables` wrote")
    arguments = parser.parse_args()
    truth = fly(Client(arguments.endpoint), arguments.tables)
    for vehicle in range(len(truth.states)):
        rows = [[et_s, *states[vehicle]] for et_s, states in truth.rows]
        header = "et_s,x_km,y_km,z_km,vx_km_s,vy_km_s,vz_km_s"
        np.savetxt(f"vehicle_{vehicle}.csv", rows, delimiter=",", header=header, comments="")


if __name__ == "__main__":
    main()
