"""Runs a stress test's chunks on Dask distributed."""

import logging
from collections import deque
from collections.abc import Generator
from contextlib import ExitStack
from typing import Any

from gpu_ctp._backends.fused.cpu import usable_cores
from gpu_ctp._core.errors import BackendError
from gpu_ctp._studies.stress.chunk import Chunk, Job

_CONNECT_SECONDS, _WORKER_SECONDS = 15, 300


def solve_on_cluster(job: Job, ranges: list[slice], scheduler: str) -> Generator[Chunk, None, None]:
    """Yields the chunks in order. Dask solves again whatever a lost worker held."""
    try:
        import distributed
    except ImportError as error:
        raise BackendError(
            '--scheduler needs Dask: in the source folder run pip install ".[cluster]"'
        ) from error

    with ExitStack() as stack:
        client = _connect(distributed, scheduler, stack)
        # A task, unlike scattered data, survives the loss of every worker that holds its result.
        shared_job = client.submit(_unchanged, job, pure=False)
        pending: deque[Any] = deque()
        try:
            for rows in ranges:
                pending.append(client.submit(Job.solve, shared_job, rows, pure=False))
                if len(pending) > 2 * max(sum(client.nthreads().values()), 1):
                    yield pending.popleft().result()
            while pending:
                yield pending.popleft().result()
        except (distributed.KilledWorker, distributed.CancelledError, OSError) as error:
            raise BackendError(
                f"the cluster failed ({error}). With --out, the same command resumes the run"
            ) from error


def _unchanged(job: Job) -> Job:
    return job


def _connect(distributed: Any, scheduler: str, stack: ExitStack) -> Any:
    address = scheduler
    if scheduler == "local":
        cluster = distributed.LocalCluster(
            n_workers=usable_cores(),
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard_address": "127.0.0.1:0", "dashboard": False},
            silence_logs=logging.CRITICAL,
        )
        address = stack.enter_context(cluster)
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
        stack.callback(client.close)
        client.wait_for_workers(1, timeout=_WORKER_SECONDS)
    except (OSError, ValueError) as error:
        raise BackendError(
            f"no Dask scheduler with workers at {scheduler!r} ({error}). Check the address, or "
            "use --scheduler local"
        ) from error
    return client
