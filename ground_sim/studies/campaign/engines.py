"""Where samples are flown. Every engine gives them back in order, with few in hand at a time."""

import os
import uuid
from collections import deque
from collections.abc import Callable, Generator, Iterator
from contextlib import closing, suppress
from typing import Any

from ground_sim.errors import InputError, RunError
from ground_sim.loop.closed_loop import Prepared
from ground_sim.studies.campaign import worker
from ground_sim.studies.campaign.record import Record

_IN_HAND_PER_WORKER = 8
_DASK_WAIT_S = 10
_RESUME = "the same command resumes the campaign"

Records = Generator[Record, None, None]


def fly_locally(
    missions: list[Prepared], seed: int, samples: range, workers: int | None
) -> Records:
    import loky  # it starts new interpreters, as SPICE and ZeroMQ need, and no script's main again

    workers = min(workers or loky.cpu_count(), len(samples))
    if workers <= 1:
        with closing(worker.Worker(missions, seed)) as only:
            yield from map(only.fly, samples)
        return
    pool = loky.ProcessPoolExecutor(
        workers,
        initializer=worker.enlist,
        initargs=("local", missions, seed, os.getpid()),
        env={"OPENBLAS_NUM_THREADS": "1"},
    )
    try:
        yield from _in_order(
            lambda one: pool.submit(worker.fly_enlisted, "local", one), samples, workers
        )
    except loky.BrokenProcessPool:
        raise RunError(f"a worker process died; {_RESUME}") from None
    finally:
        pool.shutdown(kill_workers=True)


def fly_on_dask(missions: list[Prepared], seed: int, samples: range, client: Any) -> Records:
    campaign = uuid.uuid4().hex
    try:
        (job,) = client.scatter([(missions, seed)], broadcast=True, hash=False)
        yield from _in_order(
            lambda one: client.submit(worker.fly_on_dask, campaign, job, one, pure=False),
            samples,
            sum(client.nthreads().values()),
        )
    except Exception as error:  # Dask has many of its own, and passes on a worker's
        raise RunError(f"Dask failed ({error!r}); {_RESUME}") from None
    finally:
        with suppress(Exception):
            client.run(worker.dismiss, campaign)


def dask_client(scheduler: str) -> Any:
    try:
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


def _in_order(submit: Callable[[int], Any], samples: range, workers: int) -> Iterator[Record]:
    in_hand: deque[Any] = deque()
    for sample in samples:
        in_hand.append(submit(sample))
        if len(in_hand) > _IN_HAND_PER_WORKER * workers:
            yield in_hand.popleft().result()
    while in_hand:
        yield in_hand.popleft().result()
