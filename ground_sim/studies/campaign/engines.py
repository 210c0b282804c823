"""Flying samples on local processes or Dask. Records come in order, with few pending at a time."""

import os
import pickle
import tempfile
import uuid
from collections import deque
from collections.abc import Callable, Generator, Iterator
from contextlib import closing, suppress
from functools import partial
from pathlib import Path
from typing import Any

from ground_sim.errors import InputError, RunError, whole_number
from ground_sim.results.campaign.record import SampleRecord
from ground_sim.studies.campaign import worker
from interfaces.support.interrupts import Uninterrupted, result_of

MAX_WORKERS = 1024
_PENDING_PER_WORKER = 8
_DASK_WAIT_S = 10

Records = Generator[SampleRecord, None, None]


def validate_workers(
    workers: int | None, scheduler: str | None, endpoint: str | None
) -> int | None:
    if workers is not None:
        workers = whole_number("workers", workers, 1, MAX_WORKERS)
        if scheduler is not None:
            raise InputError("--workers is for this machine; a scheduler has workers of its own")
    if endpoint is not None and (scheduler is not None or (workers or 1) > 1):
        raise InputError("--connect: one app flies one sample at a time; give no other engine")
    return workers if endpoint is None else 1


class _LostWorkerError(Exception):
    pass


def fly(job: worker.Job, samples: range, workers: int | None, client: Any) -> Records:
    """Yield each sample's record. After a worker is lost, restart at the first missing sample."""
    tries = worker.TRIES
    while samples:
        engine = (
            _fly_locally(job, samples, workers)
            if client is None
            else _fly_on_dask(job, samples, client)
        )
        try:
            with closing(engine):
                for record in engine:
                    samples, tries = samples[1:], worker.TRIES
                    yield record
        except _LostWorkerError as error:
            if not (tries := tries - 1):
                raise RunError(
                    f"{error}, {worker.TRIES} times at sample {samples[0]}; {worker.RESUME_HINT}"
                ) from None


def _fly_locally(job: worker.Job, samples: range, workers: int | None) -> Records:
    # loky starts new interpreters, as SPICE and ZeroMQ need, without running the user's script.
    with Uninterrupted():
        import loky

    workers = min(workers or loky.cpu_count(), len(samples))
    if workers <= 1:
        with closing(worker.Worker(job)) as local_worker:
            yield from map(local_worker.fly, samples)
        return
    # Sent with a worker's start, a job would fill a pipe, and loky would wait for ever on a
    # worker that Ctrl-C ended before it read that.
    with tempfile.TemporaryDirectory(prefix="nrho-job-", ignore_cleanup_errors=True) as folder:
        (job_path := Path(folder, "job")).write_bytes(pickle.dumps(job))
        with Uninterrupted():
            pool = loky.ProcessPoolExecutor(
                workers,
                initializer=worker.start_local,
                initargs=("local", job_path, os.getpid()),
                env={"OPENBLAS_NUM_THREADS": "1"},
            )
        try:
            fly_sample = partial(pool.submit, worker.fly_sample, "local")
            yield from _in_order(fly_sample, result_of, samples, workers)
        except loky.BrokenProcessPool:
            raise _LostWorkerError("a worker process died") from None
        finally:
            pool.shutdown(kill_workers=True)


def _fly_on_dask(job: worker.Job, samples: range, client: Any) -> Records:
    campaign = uuid.uuid4().hex
    try:
        client.wait_for_workers(1, timeout=3 * _DASK_WAIT_S)
        (scattered_job,) = client.scatter([job], broadcast=True, hash=False)
        yield from _in_order(
            lambda sample: client.submit(
                worker.fly_on_dask, campaign, scattered_job, sample, pure=False
            ),
            lambda future: future.result(),
            samples,
            sum(client.nthreads().values()),
        )
    except Exception as error:  # Dask has many of its own, and passes on a worker's
        raise _LostWorkerError(f"Dask failed ({error!r})") from None
    finally:
        with suppress(Exception):
            client.run(worker.close_workers, campaign)


def dask_client(scheduler: str) -> Any:
    try:
        with Uninterrupted():
            from distributed import Client
    except ImportError:
        raise InputError('--scheduler needs Dask: pip install ".[dask]" in a clone') from None
    try:
        client = Client(scheduler, timeout=_DASK_WAIT_S, set_as_default=False)
    except ValueError:
        raise InputError(f"--scheduler {scheduler}: expected tcp://HOST:PORT") from None
    except OSError:
        raise RunError(f"no Dask scheduler answered at {scheduler} in {_DASK_WAIT_S} s") from None
    try:
        client.wait_for_workers(1, timeout=3 * _DASK_WAIT_S)
    except TimeoutError:
        client.close()
        raise RunError(f"the Dask scheduler at {scheduler} has no workers") from None
    return client


def _in_order(
    submit: Callable[[int], Any], wait: Callable[[Any], SampleRecord], samples: range, workers: int
) -> Iterator[SampleRecord]:
    pending: deque[Any] = deque()
    for sample in samples:
        with Uninterrupted():  # a pool cannot stop a worker that it had not finished starting
            pending.append(submit(sample))
        if len(pending) > _PENDING_PER_WORKER * workers:
            yield wait(pending.popleft())
    while pending:
        yield wait(pending.popleft())
