"""Runs the chunks of a stress test or a purchase on Dask distributed."""

import logging
import time
import warnings
from collections import deque
from collections.abc import Callable, Generator, Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

import gpu_ctp
from gpu_ctp._core.errors import BackendError
from gpu_ctp._core.running import usable_cores
from gpu_ctp._studies.stress.chunk import Chunk, Job

#: How long to wait for the scheduler, for the first worker, and for one to replace the last.
CONNECT_SECONDS, FIRST_WORKER_SECONDS, NEW_WORKER_SECONDS = 15, 300, 30
_POLL_SECONDS = 1
_RESUME = "With --out, the same command resumes a stress test"


#: Yields the work's `solve` of each tuple of arguments, in order.
Run = Callable[[list[tuple[Any, ...]]], Iterator[Any]]


def solve_on_cluster(job: Job, ranges: list[slice], scheduler: str) -> Generator[Chunk, None, None]:
    with connected(job, scheduler) as run:
        yield from run([(rows,) for rows in ranges])


@contextmanager
def connected(work: Any, scheduler: str | None) -> Iterator[Run]:
    """Without a scheduler the work is done here. Dask solves again whatever a lost worker held."""
    if not scheduler:
        yield lambda tasks: (work.solve(*task) for task in tasks)
        return
    try:
        import distributed
    except ImportError as error:
        raise BackendError(
            '--scheduler needs Dask: in the source folder run pip install ".[cluster]"'
        ) from error

    def run(tasks: list[tuple[Any, ...]]) -> Iterator[Any]:
        pending: deque[Any] = deque()
        for arguments in tasks:
            pending.append(
                client.submit(_solve, shared, gpu_ctp.__version__, *arguments, pure=False)
            )
            if len(pending) > 2 * max(sum(client.nthreads().values()), 1):
                yield _wait_for(pending.popleft(), client)
        while pending:
            yield _wait_for(pending.popleft(), client)

    with ExitStack() as stack:
        client = _connect(distributed, scheduler, work.uses_gpu, stack)
        try:
            for worker, version in client.run(_version_probe()).items():
                _check_version(version, gpu_ctp.__version__, worker)
            # A task, unlike scattered data, survives the loss of every worker that holds it.
            shared = client.submit(_unchanged, work, pure=False)
            yield run
        except (distributed.KilledWorker, distributed.CancelledError, OSError) as error:
            raise BackendError(f"the cluster failed ({error}). {_RESUME}") from error
        except Exception as error:
            if client.status == "running" and client.scheduler is not None:
                raise
            raise BackendError(
                f"the Dask scheduler at {scheduler!r} was lost. {_RESUME}"
            ) from error


def _unchanged(work: Any) -> Any:
    return work


def _solve(work: Any, version: str, *arguments: Any) -> Any:
    _check_version(gpu_ctp.__version__, version, "that joined later")
    return work.solve(*arguments)


def _version_probe() -> Callable[[], str | None]:
    def probe() -> str | None:
        """Nested, so that it travels as code and runs where gpu-ctp is older or missing."""
        import importlib

        try:
            return importlib.import_module("gpu_ctp").__version__
        except ImportError:
            return None

    return probe


def _check_version(found: str | None, wanted: str, worker: str) -> None:
    if found != wanted:
        has = f"gpu-ctp {found}" if found else "no gpu-ctp"
        raise BackendError(
            f"the Dask worker {worker} has {has}, and this machine {wanted}: install the same "
            f"everywhere. {_RESUME}"
        )


def _wait_for(future: Any, client: Any) -> Any:
    """Dask itself would wait for ever once the last worker has gone."""
    deadline = None
    while True:
        with suppress(TimeoutError):
            return future.result(timeout=_POLL_SECONDS)
        if client.nthreads():
            deadline = None
        elif deadline is None:
            deadline = time.monotonic() + NEW_WORKER_SECONDS
            warnings.warn(
                f"the cluster has no worker left; waiting {NEW_WORKER_SECONDS} s for one",
                stacklevel=2,
            )
        elif time.monotonic() > deadline:
            raise BackendError(f"the cluster has no worker left: start one. {_RESUME}")


def _connect(distributed: Any, scheduler: str, uses_gpu: bool, stack: ExitStack) -> Any:
    address = scheduler
    if scheduler == "local":
        cluster = distributed.LocalCluster(
            n_workers=1 if uses_gpu else usable_cores(),  # each would open its own GPU context
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard_address": "127.0.0.1:0", "dashboard": False},
            silence_logs=logging.CRITICAL,
        )
        address = stack.enter_context(cluster)
    else:  # Dask logs a traceback for each failure that is reported here in a sentence
        logger = logging.getLogger("distributed")
        stack.callback(logger.setLevel, logger.level)
        logger.setLevel(logging.CRITICAL)
    try:
        client = distributed.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
        stack.callback(_close, client)
        client.wait_for_workers(1, timeout=FIRST_WORKER_SECONDS)
    except (OSError, ValueError) as error:
        raise BackendError(
            f"no Dask scheduler with workers at {scheduler!r} ({error}). Check the address, or "
            "use --scheduler local"
        ) from error
    return client


def _close(client: Any) -> None:
    with suppress(Exception):  # a client that lost its scheduler may fail to say goodbye
        client.close(timeout=_POLL_SECONDS * 5)
