"""The bundle's flight app, run under qemu from an aarch64 root that it was installed into."""

import shutil
from pathlib import Path

from ground_sim.errors import InputError
from ground_sim.link.flight_process import FlightProcess

_CPU = "cortex-a72"  # a Raspberry Pi 4's
_START_TIMEOUT_S = 3600.0  # the first start compiles, emulated


def emulated_flight(root: Path) -> FlightProcess:
    qemu = shutil.which("qemu-aarch64-static") or shutil.which("qemu-aarch64")
    if qemu is None:
        raise InputError("--emulate needs qemu-aarch64-static, from Debian's qemu-user-static")
    root = root.absolute()
    python, launcher = root / "usr/bin/python3", root / "opt/nrho-flight/nrho-flight"
    for needed in (python, launcher):
        if not needed.is_file():
            raise InputError(
                f"--emulate {root}: it has no {needed.relative_to(root)}; see docs/board.md"
            )
    command = (qemu, "-cpu", _CPU, "-L", str(root), str(python), "-I", str(launcher))
    return FlightProcess(app=command, start_timeout_s=_START_TIMEOUT_S)
