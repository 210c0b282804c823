"""Short campaigns, one after another, on flight processes that are started once.

Each process has a thread and not a worker process, which would take a tenth of `check` to start.
"""

from collections.abc import Generator, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import closing
from queue import SimpleQueue
from typing import Any

from ground_sim.choices import LEAST_SAMPLES, MOST_SAMPLES
from ground_sim.mission.mission import Mission
from ground_sim.mission.prepared import Prepared
from ground_sim.progress import progress_bar
from ground_sim.results.campaign.mission_risk import mission_risk
from ground_sim.results.campaign.record import SampleRecord
from ground_sim.scenario.derived import changes_burns
from ground_sim.scenario.model import Scenario
from ground_sim.studies.campaign.worker import Job, Worker
from interfaces.support.cores import usable_cores
from interfaces.support.interrupts import Uninterrupted, result_of

SEED = 0  # a campaign's default, so that `nrho-sim campaign` flies the same samples


_ENOUGH_UNSAFE = 3
_MOST_THREADS = 4  # more would wait for Python's lock
_USUAL_SIZE, _USUAL_OPS = 20, 10e9  # vehicles times revolutions, and the work allowed for that
_MOST_SIZE, _WORK_IN_DOUBT = 3.0, 3.0  # times the usual
_MOST_FLEET_OPS = 150e9  # divided by the vehicles, as a large fleet's design takes most of a minute
# The rest of a sample's time, in flight's operations: for each cycle, for each vehicle in it, and
# for tracking a vehicle through a revolution.
_CYCLE_OPS, _VEHICLE_OPS, _TRACKING_OPS = 3e6, 1.5e6, 4.5e6


class ShortCampaigns:
    def __init__(self, scenario: Scenario, *, progress: bool) -> None:
        """The flight processes get ready while the caller goes on."""
        self.progress = progress
        self._workers = [Worker(Job([], SEED)) for _ in range(min(usable_cores(), _MOST_THREADS))]
        self._idle = SimpleQueue[Worker]()
        self._pool = ThreadPoolExecutor(len(self._workers))
        try:
            for worker in self._workers:
                worker.connect(scenario)
                self._idle.put(worker)
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        with Uninterrupted():
            self._pool.shutdown(wait=False, cancel_futures=True)
            for worker in self._workers:
                worker.abandon()
            self._pool.shutdown()
            for worker in self._workers:
                worker.close()

    def fly(self, prepared: Prepared, samples: int) -> list[SampleRecord]:
        with progress_bar("flying", samples, "sample", self.progress) as bar:
            return list(_counted(self._records(prepared, range(samples)), bar))

    def fly_for_verdict(
        self, prepared: Prepared, work_ops: float, most_risk: float
    ) -> list[SampleRecord]:
        """Fly as many samples as `work_ops` allow: fewer if some fail, and more if in doubt.

        Work is counted and not timed, so that the answer is the same on any machine.
        """
        records: list[SampleRecord] = []
        with progress_bar("flying", LEAST_SAMPLES, "sample", self.progress) as bar:
            while len(records) < (wanted := _wanted(prepared, records, work_ops, most_risk)):
                bar.total = wanted
                with closing(self._records(prepared, range(len(records), wanted))) as flown:
                    for record in _counted(flown, bar):
                        records.append(record)
                        if sum(one.is_unsafe for one in records) == _ENOUGH_UNSAFE:
                            return records
        return records

    def _records(self, prepared: Prepared, samples: range) -> Generator[SampleRecord, None, None]:
        def fly(sample: int) -> SampleRecord:
            worker = self._idle.get()
            try:
                worker.job = Job([prepared], SEED)
                return worker.fly(sample)
            finally:
                self._idle.put(worker)

        futures: list[Future[SampleRecord]] = []
        try:
            with Uninterrupted():
                futures += (self._pool.submit(fly, sample) for sample in samples)
            yield from map(result_of, futures)
        finally:
            with Uninterrupted():
                for future in futures:
                    future.cancel()


def _counted(records: Iterator[SampleRecord], bar: Any) -> Iterator[SampleRecord]:
    for record in records:
        bar.update()
        yield record


def _wanted(
    prepared: Prepared, records: list[SampleRecord], work_ops: float, most_risk: float
) -> int:
    """Return how many samples to fly in all, by what those so far have shown."""
    if not records:
        return LEAST_SAMPLES
    risk = mission_risk(lambda: records, [])
    if risk["low"] > most_risk:
        return len(records)
    # What follows a fallback or a fault is no small error, and only more samples can show it.
    has_faults = changes_burns(prepared.mission.scenario.faults)
    has_fallbacks = any(record.row.get("fallback_cycles") for record in records)
    if has_faults or has_fallbacks or risk["mean"] > most_risk / 10:
        work_ops *= _WORK_IN_DOUBT
    work_ops = min(work_ops, _MOST_FLEET_OPS / len(prepared.mission.start_states))
    return min(int(work_ops / _mean_ops(prepared, records[:LEAST_SAMPLES])), MOST_SAMPLES)


def work_allowed_ops(mission: Mission) -> float:
    """Return the work that a check may take: more for more vehicles and time, up to a limit."""
    revolutions = mission.cycles if mission.scenario.phases else mission.scenario.revolutions
    size = len(mission.start_states) * revolutions / _USUAL_SIZE
    return _USUAL_OPS * min(max(size, 1.0), _MOST_SIZE)


def _mean_ops(prepared: Prepared, records: list[SampleRecord]) -> float:
    mission, count = prepared.mission, len(prepared.mission.start_states)
    ops = mission.cycles * (_CYCLE_OPS + count * _VEHICLE_OPS)
    if mission.network:
        ops += count * _TRACKING_OPS * (1 / mission.legs_per_revolution[: mission.cycles]).sum()
    return float(ops + sum(record.work_ops for record in records) / len(records))
