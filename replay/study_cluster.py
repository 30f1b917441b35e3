"""Runs a study's jobs on Dask."""

import logging
import signal
import uuid
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple

import dask
from distributed import Client, KilledWorker, LocalCluster, wait

from rtstpe.config.settings import Settings
from rtstpe.errors import InputError, RunError

from .study_folder import Job

_LOOPBACK = "127.0.0.1"
_CONNECT_S = 10
_POLL_S = 1.0
_LOCAL_CONFIG = {
    "distributed.scheduler.http.routes": [],
    "distributed.worker.http.routes": [],
    "distributed.worker.profile.enabled": False,
    # A file that crashes two workers is taken for the cause, and is not tried again.
    "distributed.scheduler.allowed-failures": 1,
    # Dask would give up a worker for good if it happened to be restarting 15 s after it was lost.
    "distributed.deploy.lost-worker-timeout": "365d",
    "logging.distributed": "critical",
}


class Report(NamedTuple):
    """How a job ended: with the folder of its results, or with an error."""

    results: str | None
    warnings: tuple[str, ...] = ()
    error: str = ""
    is_input_error: bool = False


def process(job: Job, scratch: str, threads: int | None) -> Report:
    """Runs on a worker. Each attempt has its own folder, as a lost worker may still be writing."""
    from rtstpe.run.offline import process_recording

    from .study_table import write_means

    if not Path(scratch).is_dir():
        error = "The worker cannot see the --out folder. Use one on a file system that all share."
        return Report(None, error=error, is_input_error=True)
    if job.problem:
        return Report(None, error=job.problem, is_input_error=True)
    out = Path(scratch) / uuid.uuid4().hex
    try:
        settings = Settings(**job.settings, out=out, threads=threads)
        summary = process_recording(job.runs or job.source, settings)
        write_means(out)
    except (InputError, RunError) as error:
        return Report(None, error=str(error), is_input_error=isinstance(error, InputError))
    return Report(str(out), tuple(summary["warnings"]))


@contextmanager
def connected(scheduler: str | None, workers: int) -> Iterator[Any]:
    """A client of that scheduler, or of new local workers that listen on loopback alone."""
    with ExitStack() as stack:
        # Dask's log would repeat, with tracebacks, what the reports say.
        stack.callback(logging.disable, logging.root.manager.disable)
        logging.disable(logging.ERROR)
        address: Any = scheduler
        if scheduler is None:
            stack.enter_context(dask.config.set(_LOCAL_CONFIG))
            address = stack.enter_context(
                LocalCluster(
                    host=_LOOPBACK,
                    n_workers=workers,
                    threads_per_worker=1,
                    memory_limit=0,
                    dashboard_address=None,
                    # Even with no dashboard there is an HTTP port, which would be 8787.
                    scheduler_kwargs={"dashboard_address": f"{_LOOPBACK}:0"},
                    silence_logs=logging.CRITICAL,
                    preload=[__name__],
                )
            )
        try:
            client = Client(address, timeout=_CONNECT_S)
        except (OSError, ValueError) as error:
            raise InputError(
                f"No Dask scheduler answers at {scheduler} ({error}). Check the address, as in "
                "tcp://HOST:8786, or leave out --scheduler to use this machine."
            ) from None
        yield stack.enter_context(client)


def dask_setup(worker: object) -> None:
    """Dask calls this in each local worker. Ctrl-C is for the command, which then closes them."""
    with suppress(ValueError):
        signal.signal(signal.SIGINT, signal.SIG_IGN)


def run_jobs(
    client: Any,
    jobs: list[Job],
    new_scratch: Callable[[], Path],
    threads: int | None,
    on_no_workers: Callable[[], None],
) -> Iterator[tuple[Job, Report]]:
    """Each job as it ends. Dask runs the job of a lost worker again.

    Jobs are not queued on workers, as Dask counts a worker's crash against all that it holds.
    """
    waiting, running = deque(jobs), dict[Any, Job]()
    while waiting or running:
        try:
            places = sum(client.nthreads().values())
        except (OSError, RuntimeError) as error:
            raise _lost_scheduler() from error
        if not places:
            on_no_workers()
        while waiting and len(running) < max(places, 1):
            job = waiting.popleft()
            running[client.submit(process, job, str(new_scratch()), threads, pure=False)] = job
        with suppress(TimeoutError, CancelledError):
            wait(list(running), timeout=_POLL_S, return_when="FIRST_COMPLETED")
        for future in [future for future in running if future.done()]:
            yield running.pop(future), _report_of(future)


def _report_of(future: Any) -> Report:
    if future.cancelled():
        raise _lost_scheduler()
    try:
        report: Report = future.result()
    except KilledWorker:
        return Report(
            None, error="Its workers died, perhaps for lack of memory. Use fewer --workers."
        )
    except Exception as error:
        return Report(None, error=f"{type(error).__name__}: {error}. Replay it alone with --debug.")
    return report


def _lost_scheduler() -> RunError:
    return RunError("The Dask scheduler was lost. Run the same command again to resume.")
