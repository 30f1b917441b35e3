"""ANT Neuro's .cnt, which shares only its suffix with Neuroscan's.

MNE's reader also asks antio for the subject's details, which crashes on a file that has none.
"""

from itertools import zip_longest

from rtstpe.channels.stream_xml import decoded
from rtstpe.model.items import StreamInfo

from ..recording import (
    ANNOTATIONS,
    Annotation,
    Recording,
    Request,
    counted_signal,
    damaged,
    declared_scale,
    named_channels,
)
from .through_mne import needs


def read(request: Request) -> Recording:
    needs(request.path, "antio")
    from antio import parser, read_cnt

    try:
        file = read_cnt(request.path)
    except RuntimeError:
        raise damaged(request.path, "ANT Neuro's library cannot open it") from None
    labels, units, *_ = parser.read_info(file, encoding="latin-1")
    sfreq, count = float(file.get_sample_frequency()), file.get_sample_count()
    channels = named_channels([decoded(label.encode("latin-1")) for label in labels])
    info = StreamInfo(sfreq=sfreq, channels=channels, name="", exact_stamps=True, n_samples=count)
    recording = Recording(
        info=info,
        signal=counted_signal(lambda start, stop: parser.read_data(file, start, stop).T, info),
    )
    recording.scale = declared_scale(channels, units, recording.notices)

    onsets, lengths, texts, _, outages = parser.read_triggers(file)
    events = [
        Annotation(onset / sfreq, text, length / sfreq)
        for onset, text, length in zip(onsets, texts, lengths, strict=True)
    ]
    recording.event_lists[ANNOTATIONS] = [each for each in events if each.label != "impedance"]
    recording.gaps = [
        each._replace(label="impedance check") for each in events if each.label == "impedance"
    ]
    for start, stop in zip_longest(outages["start"], outages["stop"], fillvalue=count):
        lost = Annotation(start / sfreq, "amplifier disconnected", max(stop - start, 0) / sfreq)
        recording.gaps.append(lost)
    return recording
