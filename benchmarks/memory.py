"""Flight's memory over 10,000 cycles of one session."""

from collections.abc import Iterator
from contextlib import closing
from dataclasses import replace
from itertools import count

from benchmarks.recording import record
from ground_sim.link.flight_process import FlightProcess
from interfaces import codec
from interfaces.link import Link, ZmqChannel
from interfaces.messages import Ack, Command, Estimate, GetHousekeeping, Housekeeping, LoadTable
from interfaces.tables import BaselineTable, EphemerisTable

_CYCLES, _SETTLED, _LAP = 10_000, 100, 112
_LAP_S = 2.0**26  # longer than a lap


def measure() -> dict[str, str]:
    requests, health, cycles = _laps(record(1, {"revolutions": _LAP}).requests), {}, 0
    with FlightProcess() as flight, closing(ZmqChannel(flight.endpoint)) as channel:
        link = Link(channel)
        link.reset()
        while cycles < _CYCLES:
            request = next(requests)
            link.expect(request, Command if isinstance(request, Estimate) else Ack)
            cycles += isinstance(request, Estimate)
            if cycles in (_SETTLED, _CYCLES):
                health[cycles] = link.expect(GetHousekeeping(), Housekeeping)
    early, late = health[_SETTLED], health[_CYCLES]
    grown_mb = (late.resident_bytes - early.resident_bytes) / 1e6
    return {
        "memory, two vehicles": f"{late.resident_bytes / 1e6:.0f} MB resident, "
        f"{late.peak_resident_bytes / 1e6:.0f} MB at the peak",
        f"growth from cycle {_SETTLED} to {_CYCLES:,}": f"{grown_mb:.2f} MB, "
        f"with {late.counters['tables']} table loads",
    }


def _laps(frames: list[bytes]) -> Iterator[LoadTable | Estimate]:
    """No baseline is 180 years long, so one stretch is sent again and again under later epochs."""
    requests = [codec.read_request(codec.unseal(frame)) for frame in frames]
    for shift_s in count(0.0, _LAP_S):
        for request in requests:
            if isinstance(request, Estimate):
                yield replace(request, et_s=request.et_s + shift_s)
            elif isinstance(request, LoadTable):
                table = codec.unpack_table(request)
                if isinstance(table, BaselineTable):
                    table = replace(table, node_et_s=table.node_et_s + shift_s)
                elif isinstance(table, EphemerisTable):
                    table = replace(table, start_et_s=table.start_et_s + shift_s)
                yield codec.pack_table(table)
