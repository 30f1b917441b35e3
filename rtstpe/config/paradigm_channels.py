"""The defaults of a paradigm that depend on the cap: the reference, the site, a lateral channel."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any

from rtstpe.channels.names import are_bank_names, mastoids, site_of
from rtstpe.config.paradigms import AVERAGE, MASTOIDS, PARADIGMS, Paradigm, lateral_expression
from rtstpe.config.settings import Settings
from rtstpe.errors import InputError, listing
from rtstpe.model.causes import NoticeCause
from rtstpe.model.items import Notice, StreamInfo

#: The mean of fewer electrodes holds too much of each one's own signal to be a reference.
_FEWEST_FOR_AVERAGE = 16


def fitted_to_cap(settings: Settings, info: StreamInfo) -> tuple[Settings, list[Notice]]:
    """The settings with those defaults filled in, and a warning for each that is not standard."""
    paradigm = PARADIGMS[settings.paradigm]
    if not paradigm.sites:
        return settings, []
    fit = _Fit(paradigm, settings, info)
    texts = [*fit.choose_reference(), *fit.choose_site(), *fit.check_codes(), *fit.check_defaults()]
    return settings.replace(**fit.changes), [Notice(text, NoticeCause.PARADIGM) for text in texts]


def _side_in(name: str) -> str | None:
    sides = {"left", "right"}.intersection(name.lower().split("/"))
    return sides.pop() if len(sides) == 1 else None


class _Fit:
    def __init__(self, paradigm: Paradigm, settings: Settings, info: StreamInfo) -> None:
        self._paradigm, self._settings, self._title = paradigm, settings, paradigm.title
        self.changes: dict[str, Any] = {}
        bad, vouched = ({*map(site_of, names)} for names in (settings.bad, settings.as_eeg))
        good = [
            channel
            for channel in info.channels
            if site_of(channel.name) not in bad
            and (not channel.bad or site_of(channel.name) in vouched)
        ]
        self._n_eeg = sum(each.kind == "eeg" or site_of(each.name) in vouched for each in good)
        # Among BioSemi's inputs, C3 and C4 are not the sites of those names.
        self._unnamed = are_bank_names(info.names)
        self._names = {} if self._unnamed else {site_of(each.name): each.name for each in good}
        self._biosemi = info.device == "biosemi"

    def choose_reference(self) -> Iterator[str]:
        if self._settings.reference:
            return
        standard = self._paradigm.references[0]
        chosen = next(filter(self._can_reference, self._paradigm.references), None)
        if chosen:
            self.changes["reference"] = chosen
        if chosen != standard:
            wanted = f"the mean of {' and '.join(standard)}"
            if standard == AVERAGE:
                wanted = f"the average of {_FEWEST_FOR_AVERAGE} or more channels"
            used = "the average" if self._biosemi else "the recording's own"
            if chosen == MASTOIDS:
                used = f"the mean of {' and '.join(mastoids(self._referable))}"
            yield (
                f"The {self._title}'s standard reference is {wanted}, which this recording lacks "
                f"or has marked as bad, so the reference is {used}. Amplitudes depend on that. "
                "To choose, give --reference."
            )

    @property
    def _referable(self) -> list[str]:
        own = self._settings.recording_reference
        return [*self._names.values(), *([own] if own else [])]

    def _can_reference(self, reference: tuple[str, ...]) -> bool:
        if reference == AVERAGE:
            return self._n_eeg >= _FEWEST_FOR_AVERAGE
        if reference == MASTOIDS:
            # On a headband with none of the sites, TP9 and TP10 are where the response is.
            with suppress(InputError):
                return bool(mastoids(self._referable) and self._first_of(self._paradigm.sites))
        return {*map(site_of, reference)} <= {*map(site_of, self._referable)}

    def choose_site(self) -> Iterator[str]:
        settings = self._settings
        if self._paradigm.is_lateral:
            yield from self._choose_lateral_channel()
        elif settings.site is None:
            processed = {*map(site_of, settings.channels)}
            sites = [s for s in self._paradigm.sites if not processed or site_of(s[0]) in processed]
            if site := self._first_of(sites):
                self.changes["site"] = site[0]
            yield from self._if_not_standard(site, "give --site")

    def _choose_lateral_channel(self) -> Iterator[str]:
        settings, title = self._settings, self._title
        own = [name for name, text in settings.derive.items() if "lateral" in text.lower()]
        own += [name for name in settings.derive if name.casefold() == title.casefold()]
        remedy = f'give --derive "{title}=lateral(LEFT,RIGHT)"'
        has_sides = bool(settings.sides) or self._take_sides_from_names()
        if not own:
            if not has_sides:
                yield (
                    f"The {title} is not measured, as no condition has a side. Name two conditions "
                    "left and right, as in --event left=1 --event right=2, or give each "
                    "[[condition]] its side."
                )
                return
            pair = self._first_of(self._paradigm.sites)
            if pair is None:
                raise InputError(
                    f"The {title} is the difference between a left and a right channel, and this "
                    f"recording has no good {listing(map('/'.join, self._paradigm.sites))}. "
                    f"To choose two, {remedy}.{self._cap_hint}"
                )
            own = [title]
            self.changes["derive"] = {**settings.derive, title: lateral_expression(pair)}
            yield from self._if_not_standard(pair, remedy)
        if settings.site is None:
            self.changes["site"] = own[0]

    def _take_sides_from_names(self) -> bool:
        """In a lateral experiment, conditions named left and right can mean nothing else."""
        conditions = [
            each.model_copy(update={"side": _side_in(each.name)})
            for each in self._settings.conditions
        ]
        if both := {"left", "right"} <= {each.side for each in conditions}:
            self.changes |= {"condition": conditions, "event": {}}
        return both

    def _first_of(self, sites: Sequence[tuple[str, ...]]) -> tuple[str, ...] | None:
        return next((s for s in sites if {*map(site_of, s)} <= self._names.keys()), None)

    def _if_not_standard(self, site: tuple[str, ...] | None, remedy: str) -> Iterator[str]:
        if site != (standard := self._paradigm.sites[0]):
            used = "/".join(site) if site else "the channel with the strongest response"
            yield (
                f"The {self._title}'s standard site, {'/'.join(standard)}, is not among the good "
                f"channels, so the site is {used}. To choose, {remedy}.{self._cap_hint}"
            )

    @property
    def _cap_hint(self) -> str:
        return " For 10-20 names, give the cap, as in --montage biosemi64." * self._unnamed

    def check_codes(self) -> Iterator[str]:
        if not self._settings.conditions:
            yield (
                "A paradigm brings no event codes, so each code is a condition of its own. Name "
                "the conditions with --event. For ERP CORE's codes, give --config "
                f"examples/erp_core/{self._settings.paradigm}.toml."
            )

    def check_defaults(self) -> Iterator[str]:
        """A saved file spells out every default, which overrules a paradigm written into it."""
        fields = Settings.model_fields
        if all(
            getattr(self._settings, key) == fields[key].default for key in ("component", "tmax")
        ):
            yield (
                f"The paradigm is {self._settings.paradigm}, but the settings give the N100's "
                "components and epoch, which win. If they are from a saved settings.toml, leave "
                f"its paradigm as it was, and give --paradigm {self._settings.paradigm} with it."
            )
