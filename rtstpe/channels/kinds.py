"""Tells EEG from eye, heart, muscle, auxiliary and trigger channels."""

import re

from rtstpe.model.items import ChannelKind

_DECLARED: dict[ChannelKind, str] = {
    "trigger": r"trig(ger)?s?|trg|stim(ulus)?|status|markers?|events?",
    "eog": r"[hv]?eog",
    "ecg": r"e[ck]g",
    "emg": r"emg",
    "aux": r"aux(iliary)?|exg|misc|analog|bio|resp(iration)?|gsr|eda|ppg|temp(erature)?|acc\w*"
    r"|gyro\w*|counter|battery|impedance|audio|other|syst|ref_meg|mag|grad|meg\w*|eyegaze|pupil",
}
_NAMED: dict[ChannelKind, str] = {
    "trigger": r"(dig )?d?trig(ger)?s?[ _]?\d*|trg|status|sti[ _]?\d*|stim([ _]?channel)?"
    r"|markers?[ _]?\d*|events?([ _]?channel)?",
    "eog": r".*eog.*|[hv]eo[ _-]?[lrud+-]?|(lo|io|so)[12]|[lr]oc(-.*)?|[lr][hv]e|.*\beye\b.*",
    "ecg": r".*e[ck]g.*",
    "emg": r".*emg.*|chin.*",
    "aux": r"(exg?|aib|ana|erg|gsr|eda|ppg|bip|hl|dc)[ _]?\d*(_box\d)?|(.* )?aux([ _]?\w*)"
    r"|(acc|gyr|resp|plet|temp|misc|jazz|photo|audio|batt|counter|packet|validation|sample).*"
    r"|[xyz]_dir|time(stamps?)?|spo2|sao2|pulse",
}


def kind_of(name: str, declared_type: str | None = None) -> ChannelKind:
    """A declared type wins, unless it is EEG: many programs declare that for every channel."""
    for text, patterns in ((declared_type or "", _DECLARED), (name, _NAMED)):
        plain = text.strip().casefold().removeprefix("eeg ")
        for kind, pattern in patterns.items():
            if re.fullmatch(pattern, plain):
                return kind
    return "eeg"
