"""Tells EEG from eye, heart, muscle, auxiliary and trigger channels.

Many programs declare every column as EEG in microvolts, counters and sensors too. So the evidence
is weighed in this order: another declared type, the name, and a comparison with the other channels.
"""

import re
from collections.abc import Sequence

from rtstpe.channels.units import microvolts_per
from rtstpe.model.items import ChannelKind

_EEG_TYPES = ("eeg", "ecog", "seeg", "dbs")
_DECLARED: dict[ChannelKind, str] = {
    "trigger": r"trig(ger)?s?|trg|stim(ulus)?|status|markers?|events?",
    "eog": r"[hv]?eog",
    "ecg": r"e[ck]g",
    "emg": r"emg",
    "aux": r"exg|bio|syst|ref_meg|grad|meg\w*|eyegaze",
}
_NAMED: dict[ChannelKind, str] = {
    "trigger": r"(dig )?d?trig(ger)?s?[ _]?\d*|trg|status|sti[ _]?\d*|stim([ _]?channel)?"
    r"|markers?[ _]?\d*|(events?|marker|trigger)([ _]?channel)?"
    r"|(din|ttl)[ _]?\d+|mk[ _]?idx",
    "eog": r".*eog.*|[hv]eo[ _-]?[lrud+-]?|(lo|io|so)[12]|[lr]oc(-.*)?|[lr][hv]e|.*\beye\b.*",
    "ecg": r".*e[ck]g.*",
    "emg": r".*emg.*|chin.*",
    "aux": r"(exg?|aib|ana|erg|bip|hl|dc)[ _]?\d*(_box\d)?|[xyz]_dir|spo2|sao2",
}
#: A channel is auxiliary if any word of its name or type is one of these.
_AUXILIARY_WORD = re.compile(
    "|".join(
        (
            # Counters and clocks
            r"count(er)?|cnt|index|idx|pack(et|age).*|sample.*|seq(uence)?|frames?|epoch|trial",
            r"time.*|clock|ticks?|date|unix|millis|sec(onds?)?",
            # Sensors and other inputs
            r"aux.*|misc.*|analog(ue)?|digital|di[no]|ttl|sensor|button|switch|ergo|jazz.*",
            r"acc.*|gyr.*|mag|magn.*|imu|mot(ion)?|quat.*|roll|pitch|yaw|orientation|gaze|pupil",
            r"photo.*|light|lux|ldr|diode|optics?|audio|sound|mic(rophone)?|force|pressure",
            r"lumin.*|brightness|stimtrak|trak|screen|speaker|volume",
            r"resp.*|breath.*|plet.*|ppg|bvp|pulse|heart.*|bpm|gsr|eda|temp.*|f?nirs|hb[or]",
            # Band powers and scores
            r"delta|theta|alpha|beta|gamma|smr|pow(er)?|psd|rms|attention|meditation|mellow",
            r"concentration|focus|engagement|excitement|relaxation|stress|blink|clench",
            # Contact quality and the device's state
            r"[ce]q|hsi|quality|contact|imp|imped.*|resist.*|railed|loff|headband|good|valid.*",
            r"poor|strength|saturat.*|leadoff",
            r"batt.*|rssi|interpolat.*|sync|status|flags?|error|checksum|crc|marker.*|trigger.*",
            r"other|unused|used|reserved|elements",
        )
    )
)
_STANDARD_SITE = re.compile(
    r"(fp|af[pf]?|f[fct]?[ct]?|cb|c{1,2}p{0,2}|t{1,2}p{0,2}|p{1,2}o{0,2}|oi?|[in])(\d\d?h?|z)"
)
#: The other parts of electrodes' names: numbered inputs, and the places of references.
#: X1 to X9 are the spare inputs of several amplifiers.
_ELECTRODE_PART = re.compile(
    r"(?!x\d$)[a-z]{0,3}\d+[a-z]{0,2}|[a-z]{1,3}z[ap]?"
    r"|(ch|chan|channel|electrode|exg|unknown|raw|box|v?ref(erence)?)\d*"
    r"|[lr]?mast(oid)?|[lr][mea]|m[lr]|[lr]pa|ear(lobe)?|nose|nasion|inion|vertex|left|right"
)


def kind_of(name: str, declared_type: str | None = None) -> ChannelKind:
    """A channel's kind by its own type and name. Prefer `kinds_of`, which sees the others too."""
    for text, patterns in ((declared_type or "", _DECLARED), (name, _NAMED)):
        plain = text.strip().casefold().removeprefix("eeg ")
        for kind, pattern in patterns.items():
            if re.fullmatch(pattern, plain):
                return kind
        if any(map(_AUXILIARY_WORD.fullmatch, _words(text))):
            return "aux"
    return "eeg"


def kinds_of(
    names: Sequence[str], types: Sequence[str] = (), units: Sequence[str] = ()
) -> list[ChannelKind]:
    """The kinds of all of a source's channels. ``types`` and ``units`` are what it declares.

    A channel that `kind_of` leaves as EEG is auxiliary if it differs from the electrodes: they are
    declared EEG and it is something else, they are in volts and it is not, or they have the names
    of electrodes and it has not.
    """
    types = [text.strip().casefold() for text in types] or [""] * len(names)
    units = [text.strip() for text in units] or [""] * len(names)
    kinds = [kind_of(name, declared) for name, declared in zip(names, types, strict=True)]
    eeg = [at for at, kind in enumerate(kinds) if kind == "eeg"]
    parts = [re.findall(r"[^\W_]+", name.casefold()) for name in names]
    # A standard site is better evidence than an odd type or unit.
    doubtful = [at for at in eeg if not _standard_sites(parts[at])]
    others: set[int] = set()
    if any(types[at] in _EEG_TYPES for at in eeg):
        others.update(at for at in doubtful if types[at] not in ("", "ref", *_EEG_TYPES))
    if any(microvolts_per(units[at]) for at in eeg):
        others.update(at for at in doubtful if units[at] and not microvolts_per(units[at]))
    others |= _not_electrodes({at: parts[at] for at in eeg if at not in others})
    return ["aux" if at in others else kind for at, kind in enumerate(kinds)]


def _words(text: str) -> list[str]:
    """``EEG.RawCq2`` gives eeg, raw and cq."""
    return re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text).casefold())


def _standard_sites(parts: list[str]) -> tuple[str, ...]:
    return tuple(filter(_STANDARD_SITE.fullmatch, parts))


def _not_electrodes(names: dict[int, list[str]]) -> set[int]:
    """Among electrodes' names, those of another sort (``Foo``) or derived from one (``Foo_Cz``)."""
    electrodes = {
        at
        for at, parts in names.items()
        if "eeg" in parts
        or all(_STANDARD_SITE.fullmatch(part) or _ELECTRODE_PART.fullmatch(part) for part in parts)
    }
    sites = {at: _standard_sites(parts) for at, parts in names.items() if at not in electrodes}
    named = {_standard_sites(names[at]) for at in electrodes}
    derived = {at for at, own in sites.items() if own and own in named}
    unknown = {at for at, own in sites.items() if not own}
    # Far more unknown names than known ones are a cap with a naming scheme of its own.
    return derived | unknown if len(unknown) <= 2 * (len(names) - len(unknown)) else derived
