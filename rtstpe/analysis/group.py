"""A study's group result: reads one subject at a time, and writes the tables and averages."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np

from rtstpe.analysis.grand_average import (
    GrandAverage,
    SubjectAverage,
    common_layout,
    subject_averages,
)
from rtstpe.analysis.group_members import Member, Membership
from rtstpe.analysis.group_quality import Quality, outliers, quality_of
from rtstpe.analysis.loading import stored_trials
from rtstpe.channels.names import find_channel
from rtstpe.errors import InputError
from rtstpe.events.contrasts import balanced, parse_contrasts
from rtstpe.model.averages import Contrast
from rtstpe.storage import disk, tables
from rtstpe.storage.averages import write_evokeds
from rtstpe.storage.ownership import is_own_fif
from rtstpe.storage.stored_run import StoredRun


class Effect(NamedTuple):
    """A row of group-effects.csv: one subject's mean amplitude in a condition or a contrast."""

    subject: str
    condition: str
    channel: str
    component: str
    trials: int
    mean_uv: float
    sme_uv: float


class PairedTest(NamedTuple):
    """A row of group-contrasts.csv."""

    contrast: str
    channel: str
    component: str
    subjects: int
    mean_uv: float
    ci_low: float
    ci_high: float
    t: float
    p: float
    #: Cohen's dz: the mean over the subjects' standard deviation.
    dz: float


_COLUMNS = {
    "effects": Effect._fields,
    "contrasts": PairedTest._fields,
    "quality": (*Quality._fields, "outlier"),
}


class Group:
    """Only the site's waves are kept for each subject. ``contrasts`` replace the study's own."""

    def __init__(self, found: Membership, channel: str | None, contrasts: Sequence[str]) -> None:
        self.found, settings = found, found.settings
        self.layout = layout = common_layout([member.layout for member in found.members])
        try:
            parsed = parse_contrasts(contrasts or settings.contrast, found.conditions)
        except ValueError as error:
            raise InputError(str(error)) from None
        self.contrasts = [balanced(c, settings.sides if layout.lateral else {}) for c in parsed]
        self.site = self._site(channel or next(iter(dict(found.sites.most_common(1))), None))
        self._all = [*(Contrast(name, name, (name,)) for name in found.conditions), *self.contrasts]
        self.averages = {each.name: GrandAverage(each.name, layout) for each in self._all}
        #: Average -> subject -> its row at the site.
        self.at_site: dict[str, dict[str, SubjectAverage]] = {name: {} for name in self.averages}
        self.quality: list[Quality] = []
        #: Each warning of the subjects' runs, and who had it.
        self.warnings: dict[str, list[str]] = {}
        self._sizes: Counter[str] = Counter()

    def _site(self, name: str | None) -> int:
        """Never the channel with the largest effect, as choosing so would bias its test."""
        if name is not None:
            return find_channel(name, self.layout.channels)
        with suppress(InputError):
            return find_channel("Cz", self.layout.channels)
        return 0

    @property
    def judged(self) -> str:
        """The average whose effect and SME the table of quality shows."""
        return self.contrasts[0].name if self.contrasts else self._sizes.most_common(1)[0][0]

    def tests(self) -> Iterator[PairedTest]:
        for contrast in self.contrasts:
            grand = self.averages[contrast.name]
            means = grand.means()
            with np.errstate(all="ignore"):
                value, half, t = means.value, means.half_width(), means.value / means.error
                dz = t / np.sqrt(grand.subjects)[:, None]
            numbers = np.stack([value, value - half, value + half, t, means.p(), dz], axis=-1)
            for at, channel in enumerate(self.layout.channels):
                for component, own in zip(self.layout.components, numbers[at], strict=True):
                    labels = contrast.name, channel, component.name, int(grand.subjects[at])
                    yield PairedTest(*labels, *own.tolist())

    def compute(self, folder: Path, tag: str, tell: Callable[[float], None]) -> None:
        """Write the files, with ``tag`` in their names."""
        paths = {name: folder / f"group-{name}{tag}.csv" for name in _COLUMNS}
        evokeds = folder / f"grand-averages{tag}-ave.fif"
        _refuse_to_replace(paths, evokeds)
        members = self.found.members
        with disk.refusing_unwritable(folder):
            with disk.replacing(paths["effects"]) as file:
                file.write(tables.line(Effect._fields))
                for number, member in enumerate(members, 1):
                    file.writelines(map(tables.line, self._add(member)))
                    tell(number / len(members))
            marks = outliers(self.quality)
            quality = (
                (*row, tuple(field for field in marks if marks[field][at]))
                for at, row in enumerate(self.quality)
            )
            for name, rows in (("contrasts", self.tests()), ("quality", quality)):
                with disk.replacing(paths[name]) as file:
                    file.writelines(map(tables.line, (_COLUMNS[name], *rows)))
            averages = [each.average() for each in self.averages.values() if each.n_subjects]
            write_evokeds(evokeds, averages, self.layout, self.found.settings.band)

    def _add(self, member: Member) -> Iterator[Effect]:
        run, subject = StoredRun(member.folder), member.subject
        trials = stored_trials(run)
        trials = trials.select(trials.numbers >= max(run.summary.get("resets_at", ()), default=0))
        self._sizes = self._sizes or Counter(trials.conditions.tolist() or self.found.conditions)
        for name, own in subject_averages(trials, self._all, self.layout).items():
            self.averages[name].add(own)
            if own.trials[self.site]:
                row = SubjectAverage._make(each[[self.site]] for each in own)
                self.at_site[name][subject] = row
            for at in np.flatnonzero(own.trials):
                means = own.values[at, self.layout.n_times :]
                for each, mean, sme in zip(self.layout.components, means, own.sme[at], strict=True):
                    labels = subject, name, self.layout.channels[at], each.name
                    yield Effect(*labels, int(own.trials[at]), mean, sme)
        effect = np.full(2, np.nan)
        if judged := self.at_site[self.judged].get(subject):
            effect[:] = judged.values[0, self.layout.n_times], judged.sme[0, 0]
        # A condition that a contrast does not use may well be rare, or absent.
        used = [group for each in self.contrasts for group in each.groups]
        self.quality.append(
            quality_of(subject, run, trials, used or [(n,) for n in self.found.conditions], effect)
        )
        for text in run.summary["warnings"]:
            self.warnings.setdefault(text, []).append(subject)


def _refuse_to_replace(paths: dict[str, Path], evokeds: Path) -> None:
    foreign = [evokeds] if evokeds.exists() and not is_own_fif(evokeds) else []
    for name, path in paths.items():
        if path.exists():
            with path.open("rb") as file:
                foreign += [path] * (file.readline() != tables.line(_COLUMNS[name]))
    if foreign:
        raise InputError(f"{foreign[0]} is not as rtstpe writes it, and would be lost. Move it.")
