"""A component before the event, as in the LRP, is measured as well as one after it."""

import numpy as np
import pytest

from rtstpe import Marker
from rtstpe.model.results import Score
from tests.support.synthetic import play, recording, regular, stream

METHODS = ("template", "spatial", "wavelet", "wiener", "iica")


@pytest.mark.parametrize("mode", ["live", "batch"])
def test_moving_the_event_past_the_component_changes_only_the_latencies(mode):
    info, peaks = stream(2, 250.0, exact_stamps=True), 375 * np.arange(1, 25)
    signal = regular(info, recording(info, 38, peaks - 25, noise=6), 250)

    def locked(peak_ms):
        """The same samples, from 748 ms before the bump, with the event at another place."""
        start = (peak_ms - 748) / 1000
        markers = [Marker(at / 250 - peak_ms / 1000, str(at % 2)) for at in peaks]
        epoch = {"tmin": start, "tmax": start + 1, "baseline": (start, start + 0.2)}
        epoch["component"] = f"C:neg:{peak_ms - 52}:{peak_ms + 48}"
        return play(
            info, markers + signal, methods=METHODS, mode=mode, iica_passes=2, target="1", **epoch
        )

    before, after = locked(-52), locked(548)
    for method in ("filtered", *METHODS):
        early, late = before.trials(method)[-1], after.trials(method)[-1]
        assert not early.warmup
        np.testing.assert_allclose(early.data, late.data, atol=0.01, err_msg=method)
        for name, shift in (("amplitude_uv", 0), ("mean_uv", 0), ("latency_ms", 600)):
            moved = getattr(early.measures, name) + shift
            np.testing.assert_allclose(
                moved, getattr(late.measures, name), atol=0.05, err_msg=method
            )
    assert before.trials("template")[-1].measures.latency_ms == pytest.approx(-52, abs=8)
    assert before.summary["detected"] == after.summary["detected"]
    assert all(before.summary["detected"].values())
    scores = ([each.score for each in played.of(Score)] for played in (before, after))
    np.testing.assert_allclose(*scores, atol=1e-3)
