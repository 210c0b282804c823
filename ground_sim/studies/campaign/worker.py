"""Flying samples inside a worker, which owns one flight process and resets it between them."""

import os
import threading
import time
from contextlib import ExitStack

from ground_sim.errors import RunError
from ground_sim.loop.closed_loop import Prepared, fly
from ground_sim.loop.connection import Connection, connected
from ground_sim.studies.campaign.record import Record

_PARENT_CHECK_S = 0.5


class Worker:
    def __init__(self, missions: list[Prepared], seed: int) -> None:
        self._missions, self._seed = missions, seed
        self._stack = ExitStack()
        self._connection: Connection | None = None

    def fly(self, sample: int) -> Record:
        """A sample that fails is a result too. The next one gets a new flight process."""
        prepared = self._missions[sample % len(self._missions)]
        try:
            if self._connection is None:
                app = connected(prepared.mission.scenario, controller=prepared.controller)
                self._connection = self._stack.enter_context(app)
            cycles, _ = fly(prepared, self._connection, self._seed, sample)
            return Record.of(prepared, cycles, self._seed, sample)
        except Exception as error:
            self.close()
            reason = str(error) if isinstance(error, RunError) else repr(error)
            return Record.failed(prepared.mission, self._seed, sample, reason)

    def close(self) -> None:
        self._connection = None
        self._stack.close()


# By campaign and thread: a Dask worker has several threads, and may serve several campaigns.
_workers: dict[tuple[str, int], Worker] = {}


def enlist(campaign: str, missions: list[Prepared], seed: int, parent: int) -> None:
    """Set up a local worker process, which must not outlive the campaign's."""
    _workers[campaign, threading.get_ident()] = Worker(missions, seed)
    threading.Thread(target=_exit_without, args=(parent,), daemon=True).start()


def fly_enlisted(campaign: str, sample: int) -> Record:
    return _workers[campaign, threading.get_ident()].fly(sample)


def fly_on_dask(campaign: str, job: tuple[list[Prepared], int], sample: int) -> Record:
    _workers.setdefault((campaign, threading.get_ident()), Worker(*job))
    return fly_enlisted(campaign, sample)


def dismiss(campaign: str) -> None:
    for key in [key for key in list(_workers) if key[0] == campaign]:
        _workers.pop(key).close()


def _exit_without(parent: int) -> None:
    while os.getppid() == parent:
        time.sleep(_PARENT_CHECK_S)
    os._exit(1)
