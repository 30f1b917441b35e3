"""MNE's own FIF files, continuous or in epochs."""

from pathlib import Path

import mne

from rtstpe.errors import InputError

from ..recording import Recording, Request, cut_short, damaged
from .through_mne import already_cut, annotations_of, continuous, quietly, volts_to_microvolts


def read(request: Request) -> Recording:
    path = request.path
    with quietly():
        try:
            # The shielding concerns only MEG channels.
            raw = mne.io.read_raw_fif(path, allow_maxshield=True, on_split_missing="raise")
        except ValueError as error:
            if "no raw data" not in str(error).casefold():
                raise
            return _epochs(path)
        annotations = annotations_of(raw.annotations, raw.first_time)
    recording = continuous(raw, annotations, factors=volts_to_microvolts(raw), frame="head")
    if not _is_closed(Path(raw.filenames[-1])):
        recording.notices.append(cut_short(path, raw.n_times / raw.info["sfreq"]))
    return recording


def _is_closed(path: Path) -> bool:
    """A whole file's last tag says that none follows, or points to the file's directory."""
    with path.open("rb") as stream:
        position, size = 0, path.stat().st_size
        while position + 16 <= size:
            stream.seek(position + 8)
            length, following = (int.from_bytes(stream.read(4), signed=True) for _ in range(2))
            if following < 0 or length < 0:
                return position + 16 + length <= size
            position = max(following, position + 16 + length)
    return False


def _epochs(path: Path) -> Recording:
    try:
        epochs = mne.read_epochs(path, proj=False, preload=False)
    except ValueError as error:
        if not _is_closed(path):
            raise damaged(path, "it is cut short") from error
        raise InputError(
            f"{path} holds neither a recording nor epochs; perhaps it is an average. "
            "Give the *raw.fif or *-epo.fif file."
        ) from error
    names = {code: name for name, code in epochs.event_id.items()}
    labels = [names.get(code, str(code)) for code in epochs.events[:, 2]]
    if epochs.metadata is not None and "onset_s" in epochs.metadata:
        onsets = epochs.metadata["onset_s"].tolist()
    else:
        # Events keep the samples of the recording, also where the epochs were resampled.
        onsets = (
            epochs.events[:, 0] / getattr(epochs, "_raw_sfreq", epochs.info["sfreq"])
        ).tolist()
    return already_cut(epochs, labels, onsets, factors=volts_to_microvolts(epochs), frame="head")
