"""Spreading work over this computer's cores, or over a Dask cluster."""

import sys
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from typing import Any, TypeVar

from joblib import Parallel, cpu_count, delayed

from bcicore.errors import UserError

Done = TypeVar("Done")
Tasks = Sequence[tuple[Any, ...]]

_TIMEOUT = 15  # s to wait for a scheduler


def spread(
    work: Callable[..., Done], tasks: Tasks, jobs: int | None, scheduler: str = ""
) -> Iterator[Done]:
    """`work(*task)` for each task, in the order in which they finish."""
    if scheduler:
        return _on_cluster(work, tasks, scheduler)
    jobs = max(1, min(jobs or cpu_count(), len(tasks)))
    run = Parallel(jobs, return_as="generator_unordered", batch_size=1)
    return run(delayed(work)(*task) for task in tasks)


def _on_cluster(work: Callable[..., Done], tasks: Tasks, scheduler: str) -> Iterator[Done]:
    try:
        from distributed import Client, KilledWorker, as_completed
    except ImportError:
        raise UserError('--scheduler needs Dask. Run: pip install "erdloop[dask]"') from None
    try:
        client = Client(scheduler, timeout=_TIMEOUT, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise UserError(
            f"No Dask scheduler answers at {scheduler} ({error}). Give the address that "
            "`dask scheduler` printed, as in tcp://127.0.0.1:8786."
        ) from None
    with client:
        print(f"The cluster has {len(client.nthreads())} worker(s) so far", file=sys.stderr)
        futures = [client.submit(work, *task, pure=False) for task in tasks]
        try:
            for future in as_completed(futures, loop=client.loop):
                yield future.result()
        except (KilledWorker, CancelledError, ImportError, RuntimeError) as error:
            raise UserError(
                f"The cluster could not finish a repeat: {error!r}. Check that its scheduler and "
                "workers are running, with erdloop and enough memory. The same command carries on."
            ) from None
