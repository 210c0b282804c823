"""Ask flight for one command, using only docs/interface.md, pyzmq and msgpack.

Start `nrho-flight --bind 'tcp://127.0.0.1:*'`, and pass the endpoint that it prints.
"""

import argparse
import math
import secrets
import time
import zlib
from typing import Any

import msgpack
import zmq

GM_MOON, RADIUS_KM, LEG_S, NODES, STEPS = 4902.8, 20_000.0, 86_400.0, 4, 20
RETRY_S, TRIES = 2.0, 15

# Related fields share a line, so that the table fits on a screen.
PARAMETERS = {
    "vehicles": [{"srp_km_s2": 0.0}] * 2, "horizon_nodes": NODES,
    "gm_moon_km3_s2": GM_MOON, "gm_earth_km3_s2": 0.0, "gm_sun_km3_s2": 0.0,
    "terminal_position_km": 2.0, "terminal_velocity_m_s": 0.005,
    "path_constraints": "continuous", "continuous_form": "pointwise",
    "min_range_km": 10.0, "min_range_buffer_km": 2.0, "kappa": 1e5,
    "max_range_km": 200.0, "max_range_buffer_km": 5.0, "violation_km2_rev": 0.01,
    "margin_sigmas": 3.0, "margin_growth": 1.2, "min_burn_m_s": 0.0, "max_burn_m_s": 20.0,
    "burn_relative_sigma": 0.005, "burn_absolute_sigma_m_s": 5e-4, "burn_pointing_sigma_rad": 0.003,
    "scp_iterations": 100, "clarabel_iterations": 60,
    "initial_weight": 50.0, "trust_radius": 50.0, "tolerance": 0.01,
}  # fmt: skip


def circular_state(et_s: float, lead_km: float) -> list[float]:
    speed = math.sqrt(GM_MOON / RADIUS_KM)
    angle = (speed * et_s + lead_km) / RADIUS_KM
    cos, sin = math.cos(angle), math.sin(angle)
    return [RADIUS_KM * cos, RADIUS_KM * sin, 0.0, -speed * sin, speed * cos, 0.0]


def made_up_tables() -> dict[str, dict[str, Any]]:
    epochs = [node * LEG_S for node in range(NODES)]
    ephemeris = {"start_et_s": 0.0, "span_s": NODES * LEG_S}
    bodies = {"earth_km": [[[384_400.0], [0.0], [0.0]]], "sun_km": [[[0.0], [1.496e8], [0.0]]]}
    baseline = {
        "node_et_s": epochs,
        "grid_s": [[LEG_S * step / STEPS for step in range(STEPS + 1)]] * (NODES - 1),
        # 50 km apart, because a shared reference would end both plans inside the minimum range.
        "reference_states": [[circular_state(et, lead) for et in epochs] for lead in (0.0, 50.0)],
        "reference_burns_m_s": [[[0.0] * 3] * NODES] * 2,
    }
    return {"parameters": PARAMETERS, "ephemeris": ephemeris | bodies, "baseline": baseline}


def crc(frame: bytes) -> bytes:
    return zlib.crc32(frame[:-4]).to_bytes(4, "big")


class Client:
    def __init__(self, endpoint: str) -> None:
        self.socket = zmq.Context.instance().socket(zmq.DEALER)  # REQ sticks after a lost reply
        self.socket.linger = 0  # or unsent requests would block the exit
        self.socket.connect(endpoint)
        self.session, self.seq = 1 + secrets.randbelow(2**63 - 1), 0

    def ask(self, kind: str, body: dict[str, Any]) -> Any:
        self.seq += 1
        header = {"version": 1, "session": self.session, "seq": self.seq, "type": kind}
        frame = msgpack.packb(header | {"body": body, "crc32": bytes(4)})
        tries = 0
        while (tries := tries + 1) <= TRIES:
            # The same bytes each time, so that flight never carries out a request twice.
            self.socket.send_multipart([b"", frame[:-4] + crc(frame)])
            deadline = time.monotonic() + RETRY_S
            while self.socket.poll(max(0, int(1000 * (deadline - time.monotonic())))):
                raw = self.socket.recv_multipart()[-1]
                if raw[-4:] != crc(raw) or (reply := msgpack.unpackb(raw))["session"] == 0:
                    break  # damaged on the way back or out, so send again
                if reply["type"] == "in_progress":
                    tries = 0  # flight is at work, so wait on
                if (reply["session"], reply["seq"]) != (self.session, self.seq):
                    continue  # that notice, or a late reply to an earlier request
                if reply["type"] == "refusal":
                    raise SystemExit("{} refused: {code}: {detail}".format(kind, **reply["body"]))
                return reply["body"]
        raise SystemExit(f"no reply to {kind} after {TRIES} tries")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("endpoint", help="such as tcp://127.0.0.1:5555")
    client = Client(parser.parse_args().endpoint)
    client.ask("reset", {})
    for name, table in made_up_tables().items():
        content = msgpack.packb(table)
        body = {"name": name, "version": 1, "content": content, "crc32": zlib.crc32(content)}
        client.ask("load_table", body)

    states = [circular_state(0.0, 0.0), circular_state(0.0, 55.0)]  # 5 km off, to need a burn
    variances = [0.03**2] * 3 + [3e-6**2] * 3
    covariance = [[variances[i] if i == j else 0.0 for j in range(6)] for i in range(6)]
    estimate = {"et_s": 0.0, "states": states, "covariances": [covariance] * 2}
    command = client.ask("estimate", estimate)
    print("status:", command["status"], command["detail"])
    for vehicle, burn in enumerate(command["burns_m_s"]):
        print(f"vehicle {vehicle} burn, m/s:", *(f"{axis:+.5f}" for axis in burn))


if __name__ == "__main__":
    main()
