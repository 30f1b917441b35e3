"""Turns a BIDS folder into one job for each subject and session, with that one's runs."""

import os
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from importlib.util import find_spec
from pathlib import Path
from typing import Any, NamedTuple

from rtstpe.config.settings import Settings
from rtstpe.errors import InputError, listing, suggestion
from rtstpe.run.joining import NAME, RunFile, events_of
from rtstpe.storage.study import Labels, Participants
from rtstpe.text.decoding import file_encoding, legacy_doubt
from rtstpe.text.tables import read_table

from .bids import sidecar
from .study_folder import Job
from .study_jobs import files_of, job_basis

#: The file that stands for a recording, in the four formats of EEG-BIDS and then in others.
_HEADERS = (".vhdr", ".edf", ".bdf", ".set", ".fif", ".cnt", ".xdf", ".gdf", ".cdt")
_SIDECARS = ("channels.tsv", "electrodes.tsv", "coordsystem.json")
_PREFIXES = {"subject": "sub", "session": "ses", "task": "task", "acquisition": "acq"}


class Choice(NamedTuple):
    """The labels that were asked for, with or without their prefixes. Empty means all."""

    task: Sequence[str] = ()
    acquisition: Sequence[str] = ()
    subject: Sequence[str] = ()
    session: Sequence[str] = ()


class _Found(NamedTuple):
    #: A recording's files, less their extensions.
    stem: Path
    entities: dict[str, str]


def is_bids_root(path: Path) -> bool:
    return path.is_dir() and (
        (path / "dataset_description.json").is_file()
        or any(any(path.glob(f"sub-*/{within}/*_eeg.*")) for within in ("eeg", "ses-*/eeg"))
    )


def bids_jobs(
    root: Path, choice: Choice, settings: Settings, say: Callable[[str], None]
) -> list[Job]:
    if settings.events is not None and NAME not in str(settings.events):
        raise InputError("Each run of a BIDS folder has its own events.tsv. Leave out --events.")
    everything = found = _recordings(root)
    if not found:
        raise InputError(
            f"{root} holds no EEG recording, such as sub-01/eeg/sub-01_task-a_eeg.edf."
        )
    for entity, wanted in choice._asdict().items():
        found = _chosen(found, entity, wanted)
    for entity, groups in (("task", [found]), ("acquisition", _grouped(found).values())):
        for labels in (_labels(group, entity) for group in groups):
            if len(labels) > 1:
                raise InputError(
                    f"{root} holds several {entity}s, which would be pooled: "
                    f"{listing(label or '(none)' for label in labels)}. Choose one with --{entity}."
                )
    if len(sessions := _labels(found, "session")) > 1:
        say(f"The sessions {listing(sessions)} are kept apart. Only runs are joined.")
    absent = sorted({*_labels(everything, "subject")} - {*_labels(found, "subject")})
    if absent and not choice.subject:
        say(f"Warning: no such recording of {listing(f'sub-{label}' for label in absent)}.")
    return [_job(root, runs, settings) for runs in _grouped(found).values()]


def read_participants(root: Path, jobs: Iterable[Job], say: Callable[[str], None]) -> Participants:
    if not (path := root / "participants.tsv").is_file():
        return Participants()
    table = read_table(path, ("participant_id",))
    key = table.required_column("participant_id")
    columns = [at for at, name in enumerate(table.header) if name and at != key]
    rows: dict[str, tuple[str, ...]] = {}
    for row in (row for row in table.rows if row.cell(key)):
        subject = f"sub-{row.cell(key).removeprefix('sub-')}"
        cells = tuple("" if row.cell(at) == "n/a" else row.cell(at) for at in columns)
        if rows.setdefault(subject, cells) != cells:
            raise InputError(f"{path} has two different rows for {subject}. Keep one.")
    if legacy_doubt(path, file_encoding(path), (cell for row in rows.values() for cell in row)):
        say(f"Warning: {path.name} is not Unicode, so its letters may be wrong. Save it as UTF-8.")
    if unlisted := sorted({job.labels.subject for job in jobs if job.labels} - rows.keys()):
        say(f"Warning: {path.name} does not list {listing(unlisted)}, so their cells stay empty.")
    return Participants(tuple(table.header[at] for at in columns), rows)


def _recordings(root: Path) -> list[_Found]:
    """Also those of which only a description is left, so that their loss is reported."""
    if find_spec("mne_bids") is None:
        raise InputError("A BIDS folder needs mne-bids. Install it: pip install mne-bids")
    import mne
    from mne_bids import find_matching_paths

    try:
        with mne.use_log_level("error"):
            paths = find_matching_paths(root, datatypes="eeg", suffixes="eeg", ignore_nosub=True)
    except (ValueError, KeyError) as error:
        raise InputError(f"{root} holds a file whose name is not BIDS: {error}") from None
    found = {
        (stem := path.directory / path.basename.partition(".")[0]): _Found(stem, _entities(path))
        for path in paths
        if path.subject
    }
    by_folder = defaultdict(list)
    for each in found.values():
        by_folder[each.stem.parent].append(each)

    def is_inherited(own: _Found) -> bool:
        """A JSON file may describe several runs."""
        others = (other.entities.items() for other in by_folder[own.stem.parent])
        return not _header(own.stem) and any(own.entities.items() < each for each in others)

    return [found[stem] for stem in sorted(found) if not is_inherited(found[stem])]


def _entities(path: Any) -> dict[str, str]:
    return {key: str(label) for key, label in path.entities.items() if label is not None}


def _header(stem: Path) -> Path | None:
    """A link counts even if it is broken, as it is before an annexed file is fetched."""
    paths = (stem.with_suffix(end) for each in _HEADERS for end in (each, each.upper()))
    return next(filter(os.path.lexists, paths), None)


def _labels(found: Iterable[_Found], entity: str) -> list[str]:
    return sorted({each.entities.get(entity, "") for each in found})


def _chosen(found: list[_Found], entity: str, wanted: Sequence[str]) -> list[_Found]:
    texts = (part.strip() for text in wanted for part in text.split(","))
    labels = [text.removeprefix(f"{_PREFIXES[entity]}-") for text in texts]
    known = _labels(found, entity)
    for label in (label for label in labels if label not in known):
        others = f"Use {listing(filter(None, known))}." if any(known) else f"Leave out --{entity}."
        raise InputError(
            f"No chosen recording has the {entity} '{label}'.{suggestion(label, known)} {others}"
        )
    return [each for each in found if not labels or each.entities.get(entity, "") in labels]


def _grouped(found: Iterable[_Found]) -> dict[tuple[str, str], list[_Found]]:
    groups = defaultdict(list)
    for each in found:
        groups[each.entities["subject"], each.entities.get("session", "")].append(each)
    return groups


def _job(root: Path, found: list[_Found], settings: Settings) -> Job:
    entities = found[0].entities
    name = "_".join(f"{prefix}-{entities[k]}" for k, prefix in _PREFIXES.items() if k in entities)
    labels = Labels(
        f"sub-{entities['subject']}", *(entities.get(k, "") for k in Labels._fields[1:])
    )
    runs: dict[int, RunFile] = {}
    files, problem = list[Path](), ""
    for each in found:
        label = each.entities.get("run", "1")
        if (path := _header(each.stem)) is None:
            problem = f"The data file of {each.stem} is missing. Restore it."
        elif not label.isdecimal() or int(label) in runs:
            problem = f"{path} has no run number of its own. Give each recording a run-N."
        else:
            events = None if settings.markers else sidecar(path, "events.tsv")
            events = events_of(path, settings.events) if settings.events else events
            runs[int(label)] = RunFile(str(path), int(label), str(events) if events else None)
            files += filter(None, (*files_of(path), events, *(sidecar(path, s) for s in _SIDECARS)))
    values, basis = job_basis(settings, files)
    in_order = tuple(runs[number] for number in sorted(runs))
    return Job(str(root / name), root / name, values, basis, in_order, labels, problem)
