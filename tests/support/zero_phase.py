"""The processor's trials beside SciPy's offline zero-phase ones."""

import numpy as np
from scipy import signal

from rtstpe import Marker
from tests.support.synthetic import play, regular


def zero_phase_epochs(data, sfreq, onsets, times, band=(1, 20), filter_order=2):
    sections = signal.butter(filter_order, band, "bandpass", fs=sfreq, output="sos")
    filtered = signal.sosfiltfilt(sections, data.astype(float), axis=0)
    epochs = filtered[np.add.outer(onsets, np.round(times * sfreq).astype(int))].transpose(0, 2, 1)
    return epochs - epochs[..., times <= 0].mean(-1, keepdims=True)


def trials_and_truth(info, data, onsets, **settings):
    markers = [Marker(at / info.sfreq, "1") for at in onsets]
    trials = play(info, markers + regular(info, data, 500), reject="off", **settings).trials()
    times = trials[0].tmin + np.arange(trials[0].data.shape[1]) / trials[0].sfreq
    design = {name: settings[name] for name in ("band", "filter_order") if name in settings}
    truth = zero_phase_epochs(data, info.sfreq, onsets, times, **design)
    return np.array([trial.data for trial in trials]), truth, times
