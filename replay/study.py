"""A whole study: process what is not yet finished, and write one table."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from importlib.util import find_spec
from pathlib import Path

from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress

from rtstpe.analysis.group_members import incomparable
from rtstpe.config.settings import Settings
from rtstpe.core.advice import OWN_AVERAGE
from rtstpe.errors import InputError, RunError, listing
from rtstpe.numerics.cores import available_cores
from rtstpe.run.console import say
from rtstpe.run.interrupts import Interrupts
from rtstpe.storage.disk import cause, refusing_unwritable, remedy
from rtstpe.storage.folder import occupying
from rtstpe.storage.study import SINGLE_TRIALS_PARQUET, TABLE, Entry, Participants
from rtstpe.storage.summary import read_summary

from .study_bids import Choice, bids_jobs, is_bids_root, read_participants
from .study_cluster import Report, connected, run_jobs
from .study_folder import Job, StudyFolder
from .study_jobs import jobs_for
from .study_table import has_earlier_means, write_table
from .study_trials import check_unclaimed, remove_single_trials, write_parquet, write_single_trials

_DERIVED = "derivatives/rtstpe"


def process_study(
    sources: Sequence[str],
    choice: Choice,
    settings: Settings,
    scheduler: str | None,
    workers: int | None,
) -> Path:
    """Gives the table's path. If any recording failed, raises after writing it."""
    if settings.out is None:
        raise InputError("A batch needs a folder for its results. Add --out DIR.")
    root, folder = _bids_root(sources, choice), settings.out.expanduser().absolute()
    if root == folder.resolve():
        raise InputError(f"Results do not belong among raw data. Give --out {root / _DERIVED}.")
    jobs = bids_jobs(root, choice, settings, say) if root else jobs_for(sources, settings)
    participants = read_participants(root, jobs, say) if root else Participants()
    with refusing_unwritable(folder):
        folder.mkdir(parents=True, exist_ok=True)
    with occupying(folder):
        with refusing_unwritable(folder):
            check_unclaimed(folder)
            study = StudyFolder(folder)
            study.enrol(jobs)
        earlier = study.earlier_defaults(jobs)
        if earlier and not earlier.keys() & settings.model_fields_set:
            flags = " ".join(f"--{name} {value}" for name, value in earlier.items())
            say(f"An earlier release began this study, so it goes on with its default, {flags}.")
            jobs = jobs_for(sources, settings.replace(**earlier))
        pending = _pending(study, jobs, settings.overwrite)
        failures: dict[str, Report] = {}
        with _resumable(folder):
            # They must never be older than the other table.
            remove_single_trials(folder)
        try:
            with Interrupts():
                _process(study, pending, failures, settings.threads, scheduler, workers)
        except KeyboardInterrupt:
            raise RunError("Interrupted. Run the same command again to resume.") from None
        finally:
            study.clear_scratch()
            entries = [_entry(study, job, failures) for job in jobs]
            with _resumable(folder):
                write_table(folder / TABLE, entries, participants)
        with _resumable(folder):
            types = write_single_trials(folder, entries, participants)
            if find_spec("pyarrow"):
                write_parquet(folder, types)
            else:
                say(f"For {SINGLE_TRIALS_PARQUET} too, install pyarrow: pip install pyarrow")
        for name, reason in incomparable(folder, entries).items():
            say(f"Warning: leave {name} out of any model of the tables. {reason}")
    if failures:
        kind = (
            InputError if all(report.is_input_error for report in failures.values()) else RunError
        )
        names = listing(study.name_of(job) for job in jobs if job.source in failures)
        raise kind(
            f"{len(failures)} of {len(jobs)} recordings failed: {names}. {folder / TABLE} has the "
            "causes, and the others' results. Mend them, and run the same command again."
        )
    return folder / TABLE


def _bids_root(sources: Sequence[str], choice: Choice) -> Path | None:
    paths = [Path(source).expanduser() for source in sources]
    root = next(filter(is_bids_root, paths), None)
    if root and len(sources) > 1:
        raise InputError(f"{root} is a BIDS folder, and so a whole study. Give it alone.")
    if not root and (given := [name for name, labels in choice._asdict().items() if labels]):
        raise InputError(
            f"--{given[0]} chooses within a BIDS folder, and {sources[0]} is none. Give the folder "
            "that holds dataset_description.json."
        )
    return root and root.resolve()


@contextmanager
def _resumable(folder: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise RunError(
            f"Cannot write to {folder}: {cause(error)}. {remedy(error)}, and run the same command "
            "again. Finished recordings are kept."
        ) from None


def _pending(study: StudyFolder, jobs: list[Job], overwrite: bool) -> list[Job]:
    pending = [job for job in jobs if job.problem or not study.is_finished(job)]
    inputs = {path for job in jobs for path in job.inputs}
    for job in pending:
        study.check_subfolder(job, inputs)
        if not overwrite and (change := study.change_since_finished(job)):
            raise InputError(
                f"{study.folder / study.name_of(job)} holds results made with {change}. Give "
                "the same settings to go on, choose another --out, or add --overwrite to replace "
                "the results that are out of date."
            )
    waiting = {job.source for job in pending}
    if finished := [study.folder / study.name_of(j) for j in jobs if j.source not in waiting]:
        say(f"{len(finished)} of {len(jobs)} recordings are already finished.")
        _warn_of_finished(finished, jobs[0].settings["average"])
    return pending


def _warn_of_finished(folders: list[Path], average: str) -> None:
    if average == "own" and any(len(read_summary(each)["metrics"]) > 1 for each in folders):
        say(f"Warning: {OWN_AVERAGE.text}")
    if earlier := [folder.name for folder in folders if has_earlier_means(folder)]:
        say(
            f"Warning: an earlier release finished {listing(earlier)}. Their means include values "
            "that are no peaks, and lack mean_uv and latency_unbiased_ms. To treat all recordings "
            "alike, choose another --out."
        )


def _process(
    study: StudyFolder,
    jobs: list[Job],
    failures: dict[str, Report],
    threads: int | None,
    scheduler: str | None,
    workers: int | None,
) -> None:
    if not jobs:
        return
    cores = available_cores()
    workers = min(workers or cores, len(jobs))
    threads = threads or (1 if scheduler else max(1, cores // workers))
    console = Console(stderr=True)
    columns = (*Progress.get_default_columns(), MofNCompleteColumn())
    bar = Progress(*columns, console=console, transient=True, disable=not console.is_terminal)
    task = bar.add_task("Recordings", total=len(jobs))
    note_no_workers = cache(lambda: say("The cluster has no worker at present. Waiting for one."))
    with connected(scheduler, workers) as client, bar:
        ended = run_jobs(client, jobs, study.new_scratch, threads, note_no_workers)
        for number, (job, report) in enumerate(ended, 1):
            if report.results is None:
                failures[job.source] = report
            else:
                with _resumable(study.folder):
                    study.accept(job, Path(report.results))
            bar.advance(task)
            outcome = "done" if report.results else f"failed. {report.error}"
            say(f"[{number}/{len(jobs)}] {study.name_of(job)}: {outcome}")
            for warning in report.warnings:
                say(f"  Warning: {warning}")


def _entry(study: StudyFolder, job: Job, failures: dict[str, Report]) -> Entry:
    status, error = "done" if study.is_finished(job) else "pending", ""
    if job.source in failures:
        status, error = "failed", failures[job.source].error
    files = "; ".join(run.source for run in job.runs) or job.source
    return Entry(study.name_of(job), files, status, error, job.labels)
