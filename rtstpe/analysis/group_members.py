"""Which of a study's recordings may enter its grand average."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from rtstpe.channels.names import site_of
from rtstpe.config.settings import Settings
from rtstpe.errors import InputError, listing, suggestion
from rtstpe.model.layout import EpochLayout
from rtstpe.storage.stored_run import StoredRun
from rtstpe.storage.study import Entry, read_entries

#: Pairs of a setting and the value that was used.
Basis = tuple[tuple[str, str], ...]


@dataclass(frozen=True)
class Member:
    """A subject's results. ``basis`` is what amplitudes must share to be averaged."""

    subject: str
    folder: Path
    layout: EpochLayout
    basis: Basis


@dataclass
class Membership:
    members: list[Member] = field(default_factory=list)
    #: Subject -> why it is in no average.
    left_out: dict[str, str] = field(default_factory=dict)
    #: The conditions that have a trial in any subject, or a name in the settings.
    conditions: list[str] = field(default_factory=list)
    sessions: list[str] = field(default_factory=list)
    #: A typical member's.
    settings: Settings = field(default_factory=Settings)
    #: The settings' sites, which a paradigm fits to each cap.
    sites: Counter[str] = field(default_factory=Counter)


def find_members(study: Path, session: str | None, exclude: Sequence[str]) -> Membership:
    entries = _one_each(read_entries(study), session)
    excluded = _subjects_named(exclude, [entry.labels.subject for entry in entries])
    found = Membership(sessions=sorted({entry.labels.session for entry in entries} - {""}))
    members, sites, conditions = [], {}, dict[str, None]()
    for entry in entries:
        subject = entry.labels.subject
        if subject in excluded:
            found.left_out[subject] = "It was excluded by --exclude."
        elif entry.status != "done":
            found.left_out[subject] = entry.error or "It is not processed yet."
        else:
            try:
                run = StoredRun(study / entry.recording)
                if not run.methods:
                    raise InputError("It has no accepted trial.")
            except InputError as error:
                found.left_out[subject] = str(error)
                continue
            members.append(Member(subject, run.folder, run.layout, _basis(run)))
            sites[subject] = run.settings.site
            conditions |= dict.fromkeys([*run.settings.condition_codes, *run.summary["event_id"]])
    if not members:
        reasons = listing((f"{name}: {why}" for name, why in found.left_out.items()), 3)
        raise InputError(f"No subject of {study} has results to average. {reasons}")
    found.left_out |= _unlike_the_most({member.subject: member.basis for member in members})
    found.members = [member for member in members if member.subject not in found.left_out]
    found.sites.update(filter(None, (sites[member.subject] for member in found.members)))
    found.conditions, found.settings = list(conditions), StoredRun(found.members[0].folder).settings
    return found


def _one_each(entries: list[Entry], session: str | None) -> list[Entry]:
    """Two recordings of one subject are not independent, so a test must not count both."""
    sessions = sorted({entry.labels.session for entry in entries} - {""})
    if session is not None:
        if session not in sessions:
            remedy = f"Use {listing(sessions)}." if sessions else "Leave out --session."
            raise InputError(f"The study has no session '{session}'. {remedy}")
        entries = [entry for entry in entries if entry.labels.session == session]
    if len(tasks := sorted({entry.labels.task for entry in entries} - {""})) > 1:
        raise InputError(
            f"The study holds the tasks {listing(tasks)}, which must not be pooled. Give rtstpe "
            "batch the recordings of one."
        )
    counts = Counter(entry.labels.subject for entry in entries)
    if repeated := [subject for subject, count in counts.items() if count > 1]:
        remedy = "Give rtstpe batch the BIDS folder itself, so that it joins each subject's runs."
        if session is None and len(sessions) > 1:
            remedy = f"Choose one of the sessions {listing(sessions)} with --session."
        raise InputError(
            f"There are several recordings of {listing(repeated, 4)}, and each would count as a "
            f"subject. {remedy}"
        )
    return entries


def _subjects_named(texts: Sequence[str], subjects: Sequence[str]) -> set[str]:
    named = set()
    for label in (part.strip() for text in texts for part in text.split(",")):
        if not (matches := {label, f"sub-{label}"}.intersection(subjects)):
            hint = suggestion(label, subjects)
            raise InputError(f"There is no subject '{label}'.{hint} Use {listing(subjects)}.")
        named |= matches
    return named


def _basis(run: StoredRun) -> Basis:
    """A paradigm's defaults, and a BioSemi's reference, depend on the recording."""
    source, times = run.summary["source"], run.layout.times
    derived = (f"{name}={text}" for name, text in run.settings.derive.items())
    return (
        ("reference", listing(sorted(map(site_of, source.get("reference", ()))), 99)),
        ("derive", listing(derived, 99) or "none"),
        # A file that came cut has its own epochs.
        ("tmin", f"{times[0]:.2f}" if source.get("epoched") else f"{run.settings.tmin:.2f}"),
        ("tmax", f"{times[-1]:.2f}" if source.get("epoched") else f"{run.settings.tmax:.2f}"),
    )


def incomparable(study: Path, entries: Sequence[Entry]) -> dict[str, str]:
    """Recording -> why its amplitudes do not belong with the others'."""
    done = (entry.recording for entry in entries if entry.status == "done")
    return _unlike_the_most({name: _basis(StoredRun(study / name)) for name in done})


def _unlike_the_most(bases: Mapping[str, Basis]) -> dict[str, str]:
    reasons = {}
    for usual, _ in Counter(bases.values()).most_common(1):
        for name, basis in bases.items():
            for (key, own), (_, value) in zip(basis, usual, strict=True):
                if own != value and name not in reasons:
                    reasons[name] = (
                        f"Its {key} is '{own}', and that of most is '{value}', so their amplitudes "
                        f"are not comparable. Give rtstpe batch a --{key} that suits all."
                    )
    return reasons
