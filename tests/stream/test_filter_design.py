import numpy as np
import pytest
from scipy import signal

from rtstpe import Settings
from rtstpe.stream.filter_design import design_sections, frequency_response


@pytest.mark.parametrize("order", range(1, 9))
@pytest.mark.parametrize("band", [(1, 20), (0.1, 30), (0, 40), (8, 12), (30, 110)])
@pytest.mark.parametrize("sfreq", [250, 2048])
def test_the_filter_is_scipys(order, band, sfreq):
    ours = design_sections(Settings(band=band, filter_order=order, notch=50), sfreq)
    edges, kind = (band, "bandpass") if band[0] else (band[1], "lowpass")
    notch = np.concatenate(signal.iirnotch(50, 10, fs=sfreq))
    theirs = np.vstack([signal.butter(order, edges, kind, fs=sfreq, output="sos"), notch])
    np.testing.assert_allclose(ours, theirs, rtol=1e-9, atol=1e-14 * abs(theirs[0, 0]))
    cycles = np.linspace(0, 0.5, 200)
    expected = signal.sosfreqz(theirs, cycles, fs=1)[1]
    np.testing.assert_allclose(frequency_response(ours, cycles), expected, atol=1e-8)
