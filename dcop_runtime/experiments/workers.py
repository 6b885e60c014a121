"""Runs jobs on this machine's cores, or on a Dask cluster, and yields rows as they end."""

import gc
import multiprocessing
import os
import signal
import threading
from collections.abc import Generator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from importlib import import_module
from itertools import islice
from pathlib import Path

from dcop_runtime.errors import InputError, RunError
from dcop_runtime.experiments.jobs import Job
from dcop_runtime.experiments.rows import Row, failed_row, run_job

_DASK_CONNECT_SECONDS = 10
_DASK_JOBS_AHEAD = 1000


def on_cores(jobs: Sequence[Job], count: int) -> Generator[Row, None, None]:
    """Each worker has a pool to itself, so that one that dies takes only its own job along."""
    waiting = iter(jobs)
    running: dict[Future[Row], tuple[Job, ProcessPoolExecutor]] = {}

    def start_next(pool: ProcessPoolExecutor) -> None:
        if (job := next(waiting, None)) is None:
            pool.shutdown()
        else:
            running[pool.submit(run_job, job)] = job, pool

    try:
        for _ in range(min(count, len(jobs))):
            start_next(_new_pool())
        while running:
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                job, pool = running.pop(future)
                try:
                    row = future.result()
                except BrokenProcessPool:
                    row = failed_row(job, RunError("its process died, perhaps for lack of memory"))
                    pool.shutdown()
                    pool = _new_pool()
                start_next(pool)
                yield row
    finally:
        for worker in multiprocessing.active_children() if running else ():
            worker.kill()


def _new_pool() -> ProcessPoolExecutor:
    return ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), _become_worker)


def _become_worker() -> None:
    def end_with_parent() -> None:
        if (parent := multiprocessing.parent_process()) is not None:
            parent.join()
            os._exit(1)

    gc.set_threshold(200_000)  # as the command does
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the parent to handle
    threading.Thread(target=end_with_parent, daemon=True).start()


def on_dask(jobs: Sequence[Job], address: str) -> Generator[Row, None, None]:
    try:
        dask = import_module("distributed")
        client = dask.Client(address, timeout=_DASK_CONNECT_SECONDS, set_as_default=False)
    except ModuleNotFoundError:
        raise InputError("--dask needs Dask: install dcop-runtime with its `dask` extra") from None
    except (OSError, ValueError) as error:
        raise RunError(f"no Dask scheduler answered at {address}: {error}") from None
    with client:
        waiting, running, ended = iter(jobs), {}, dask.as_completed(loop=client.loop)

        def submit(count: int) -> None:
            for job in islice(waiting, count):
                content = Path(job.instance.path).read_bytes() if job.instance.path else None
                future = client.submit(run_job, job, content, pure=False)
                running[future.key] = job
                ended.add(future)

        submit(_DASK_JOBS_AHEAD)
        for future in ended:
            if future.status in ("cancelled", "lost"):  # not the job's fault, so not its row
                raise RunError(f"lost the Dask cluster at {address}; run this again to resume")
            job, raised = running.pop(future.key), future.exception()
            yield future.result() if raised is None else failed_row(job, raised)
            submit(1)
