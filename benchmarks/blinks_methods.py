"""rtstpe and its peers on a scene. Epochs are of the EEG, (n_trials, n_channels, n_times)."""

import warnings

import mne
import numpy as np
from scipy import signal

import rtstpe
from benchmarks.blinks_scenes import TMAX, TMIN


def run(scene, data, chunk_s=1.0, **settings):
    """rtstpe's epochs, with NaN for those that it rejects; and its outcomes."""
    fixed = {"band": scene.band, "reference": scene.reference, "tmin": TMIN, "tmax": TMAX}
    processor = rtstpe.Processor(scene.info, rtstpe.Settings(methods=(), **fixed | settings))
    stamps, size = np.arange(len(data)) / scene.info.sfreq, round(chunk_s * scene.info.sfreq)
    items = [rtstpe.Marker(onset / scene.info.sfreq, "1") for onset in scene.onsets]
    items += [
        rtstpe.Chunk(data[at : at + size], stamps[at : at + size])
        for at in range(0, len(data), size)
    ]
    results = [result for item in items for result in processor.push(item)] + processor.finish()
    epochs = np.full((len(scene.onsets), *processor.layout.shape), np.nan)
    for trial in results:
        if isinstance(trial, rtstpe.Trial):
            epochs[trial.trial] = trial.data
    return epochs, [each for each in results if isinstance(each, rtstpe.Outcome)]


def filtered(scene, data, band=None):
    sections = signal.butter(2, band or scene.band, "band", fs=scene.info.sfreq, output="sos")
    return signal.sosfiltfilt(sections, data, axis=0, padlen=round(10 * scene.info.sfreq))


def epochs_of(scene, data):
    """Of a filtered signal, with the scene's reference and the usual baseline."""
    if scene.reference != ("none",):
        is_average = scene.reference == ("average",)
        members = scene.eeg if is_average else [scene.column(name) for name in scene.reference]
        data = data - data[:, members].mean(axis=1, keepdims=True)
    offsets = np.arange(round(TMIN * scene.info.sfreq), round(TMAX * scene.info.sfreq) + 1)
    epochs = data[:, scene.eeg][scene.onsets[:, None] + offsets].transpose(0, 2, 1)
    return epochs - epochs[..., offsets <= 0].mean(axis=2, keepdims=True)


def uncorrected(scene):
    return filtered(scene, scene.data)


def ica(scene):
    """MNE's ICA (Picard), fitted to the whole recording above 1 Hz, as MNE advises.

    It is told the truth: for each true source, the component that correlates best is removed,
    and any other that correlates by more than 0.5.
    """
    band = (1.0, scene.band[1])
    raw = _raw(scene, filtered(scene, scene.data, band))
    model = mne.preprocessing.ICA(method="picard", random_state=0, verbose="error")
    with warnings.catch_warnings(action="ignore"):
        model.fit(raw, picks=["eeg", "eog"], decim=round(scene.info.sfreq / 125), verbose="error")
    sources = model.get_sources(raw).get_data()
    courses = filtered(scene, scene.courses, band).T
    likeness = np.abs(np.corrcoef(courses, sources)[:2, 2:])
    best = {*likeness.argmax(axis=1).tolist(), *np.flatnonzero(likeness.max(axis=0) > 0.5).tolist()}
    cleaned = model.apply(_raw(scene, uncorrected(scene)), exclude=list(best), verbose="error")
    return cleaned.get_data().T * 1e6


def regression(scene):
    """MNE's EOGRegression, on the EOG channels, or else on the most frontal ones."""
    raw = _raw(scene, uncorrected(scene)).set_eeg_reference([], verbose="error")
    names = [each.name for each in scene.info.channels if each.kind == "eog"]
    names = names or [name for name in scene.info.names if "fp" in name.lower()]
    copies = raw.copy().pick(names).rename_channels(lambda name: f"{name}'", verbose="error")
    copies.set_channel_types(dict.fromkeys(copies.ch_names, "eog"), verbose="error")
    raw.add_channels([copies], force_update_info=True)
    with mne.use_log_level("error"):
        model = mne.preprocessing.EOGRegression(picks_artifact=copies.ch_names).fit(raw)
        return model.apply(raw).get_data()[: len(scene.eeg)].T * 1e6


def asr(scene):
    """meegkit's ASR with its defaults, calibrated on the whole recording, in half-second pieces."""
    from meegkit.asr import ASR

    data, size = uncorrected(scene).T, round(scene.info.sfreq / 2)
    model = ASR(sfreq=scene.info.sfreq)
    with warnings.catch_warnings(action="ignore"):
        model.fit(data)
        pieces = np.array_split(data, data.shape[1] // size, axis=1)
        return np.hstack([model.transform(piece) for piece in pieces]).real.T


def _raw(scene, data):
    kinds = [channel.kind for channel in scene.info.channels]
    info = mne.create_info(list(scene.info.names), scene.info.sfreq, kinds)
    return mne.io.RawArray(data.T * 1e-6, info, verbose="error")


PEERS = {"Uncorrected": uncorrected, "EOG regression": regression, "ASR": asr, "Offline ICA": ica}
