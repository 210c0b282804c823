"""Flying samples inside a worker, which owns one flight process and resets it between them."""

import os
import pickle
import signal
import sys
import threading
import time
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import NamedTuple

from ground_sim.errors import RunError
from ground_sim.flying.closed_loop import CutShortError, fly
from ground_sim.judging.cycle import Cycle
from ground_sim.judging.summary import kept_orbit
from ground_sim.link.connection import Connection, connected
from ground_sim.mission.prepared import Prepared
from ground_sim.results.campaign.record import SampleRecord
from ground_sim.risk.legs import leg_risks
from ground_sim.scenario.model import Scenario
from interfaces.features import Option
from interfaces.link import LinkError
from interfaces.support.garbage import reduce_garbage_collection
from interfaces.support.interrupts import Uninterrupted

RESUME_HINT = "the same command resumes the campaign"
TRIES = 4  # for a sample whose process is killed
_PARENT_CHECK_S = 0.5


class Job(NamedTuple):
    missions: list[Prepared]  # samples take turns among them
    seed: int
    endpoint: str | None = None  # of an app that is already there
    key_folder: Path | None = None
    without: tuple[Option, ...] = ()  # what no mission needs of our own app


class Worker:
    def __init__(self, job: Job) -> None:
        self.job, self._stack = job, ExitStack()
        self._connection: Connection | None = None
        self._is_abandoned = False

    def fly(self, sample: int) -> SampleRecord:
        """Return a sample's record, even of a failure. If its app was killed, fly it again."""
        for _ in range(TRIES):
            record = self._fly_once(sample)
            if not record.row["error"]:
                break
            process = self._connection.process if self._connection else None
            was_killed = process is not None and process.was_killed()
            self.close()  # the next gets a new flight process
            if not was_killed or self._is_abandoned:
                break
        return record

    def connect(self, scenario: Scenario, controller: str | None = None) -> Connection:
        """Return its connection. A flight process that it starts gets ready in the background."""
        if self._connection is None:
            job = self.job
            app = connected(scenario, job.endpoint, job.key_folder, controller, job.without)
            self._connection = self._stack.enter_context(app)
        return self._connection

    def _fly_once(self, sample: int) -> SampleRecord:
        missions, seed, endpoint, *_ = self.job
        prepared, cycles = missions[sample % len(missions)], list[Cycle]()
        try:
            connection = self.connect(prepared.mission.scenario, prepared.controller)
            flown, _ = fly(prepared, connection, seed, sample)
            return _with_risks(SampleRecord.of(prepared, flown, seed, sample), prepared, flown)
        except CutShortError as error:
            reason, cycles = str(error), error.cycles
            if endpoint is not None and isinstance(error.__cause__, LinkError):
                # The link to an outside app failed, which is not a result of this sample.
                raise RunError(f"sample {sample}, {reason}; {RESUME_HINT}") from None
        except Exception as error:
            reason = str(error) if isinstance(error, RunError) else repr(error)
        record = SampleRecord.failed(prepared, cycles, seed, sample, reason)
        return _with_risks(record, prepared, cycles)

    def abandon(self) -> None:
        """Cut short the sample that another thread is flying, whose record is not wanted."""
        self._is_abandoned = True
        if (connection := self._connection) and connection.process:
            connection.process.send_kill()

    def close(self) -> None:
        with Uninterrupted():
            self._connection = None
            self._stack.close()


def _with_risks(record: SampleRecord, prepared: Prepared, cycles: list[Cycle]) -> SampleRecord:
    seed, sample, has_kept = record.row["seed"], record.row["sample"], kept_orbit(record.row)
    risks = leg_risks(prepared.mission, cycles, seed, sample, kept_orbit=has_kept)
    return record._replace(leg_risks=risks)


# By campaign and thread: a Dask worker has several threads, and may serve several campaigns.
_workers: dict[tuple[str, int], Worker] = {}


def start_local(campaign: str, job_path: Path, parent_pid: int) -> None:
    """Set up a local worker process, which must not outlive the campaign's."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the campaign gets it too, and stops its workers
    _workers[campaign, threading.get_ident()] = Worker(pickle.loads(job_path.read_bytes()))
    reduce_garbage_collection()
    threading.Thread(target=_exit_with_parent, args=(parent_pid,), daemon=True).start()


def fly_sample(campaign: str, sample: int) -> SampleRecord:
    return _workers[campaign, threading.get_ident()].fly(sample)


def fly_on_dask(campaign: str, job: Job, sample: int) -> SampleRecord:
    _workers.setdefault((campaign, threading.get_ident()), Worker(job))
    return fly_sample(campaign, sample)


def close_workers(campaign: str) -> None:
    for key in [key for key in list(_workers) if key[0] == campaign]:
        _workers.pop(key).close()


def _exit_with_parent(parent_pid: int) -> None:
    if sys.platform == "win32":  # where an orphan keeps its parent's process id
        import psutil

        with suppress(psutil.NoSuchProcess):
            psutil.Process(parent_pid).wait()
    else:
        while os.getppid() == parent_pid:
            time.sleep(_PARENT_CHECK_S)
    os._exit(1)
