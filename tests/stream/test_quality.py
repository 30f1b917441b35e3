import numpy as np
import pytest

from rtstpe import Outcome, Settings
from rtstpe.core.engine import Core
from tests.support.synthetic import play, recording, regular, stream

ONSETS = range(1500, 19_000, 500)


def test_most_channels_flat_or_unplugged_are_marked_bad_and_the_rest_work():
    info = stream(256, 500.0, trigger=True)
    data = recording(info, 12, range(1500, 5500, 500), noise=20)
    data[:, 16:100] = 0
    data[:, 100:150] = 262_143
    data[:, 150:160] = np.nan
    data[:, 160:256] *= 400
    played = play(info, regular(info, data), reference="average")
    assert played.outcomes == ["accepted"] * 8
    alone = stream(16, 500.0, trigger=True)
    expected = play(alone, regular(alone, data[:, np.r_[:16, 256]]), reference="average")
    for trial, truth in zip(played.trials(), expected.trials(), strict=True):
        assert trial.bad == info.names[16:256]
        np.testing.assert_allclose(trial.data[:16], truth.data, atol=1e-4)
        assert np.isnan(trial.measures.amplitude_uv[:, 16:]).all()
    faults = {
        name: set(played.summary["quality"][name]) for name in ("E20", "E120", "E155", "E200")
    }
    assert faults["E20"] == {"flat"}
    assert "saturated" in faults["E120"]
    assert faults["E155"] == {"missing"}
    assert "noisy" in faults["E200"]


def test_a_noisy_channel_recovers():
    info = stream(8, 500.0, trigger=True)
    data = recording(info, 40, ONSETS, noise=20)
    data[:6000, 1] *= 30
    played = play(info, regular(info, data))
    assert set(played.outcomes) == {"accepted"}
    assert (played.trials()[0].bad, played.trials()[-1].bad) == (("Pz",), ())
    assert "noisy: Pz" in played.warnings


def test_blinks_reject_trials_and_leave_the_channel_good():
    info = stream(8, 500.0, trigger=True)
    data = recording(info, 40, ONSETS, noise=20)
    for at in range(2050, 19_000, 2000):
        data[at : at + 150, 2] += 250 * np.hanning(150)
    played = play(info, regular(info, data))
    assert played.outcomes.count("artifact") == 9
    assert not played.summary["quality"]


def test_a_dead_reference_rejects_trials_rather_than_changing_their_meaning():
    info = stream(4, trigger=True)
    data = recording(info, 3, [1500], noise=20)
    data[:, 3] = 0
    (outcome,) = play(info, regular(info, data), reference="Fz,Oz").of(Outcome)
    assert outcome.outcome == "artifact"
    assert "reference channel Oz" in outcome.reason


def test_mains_offset_clipping_and_biosemi_flags_are_in_the_status():
    info = stream(6, 512.0, trigger=True, device="biosemi", trigger_mask=0xFFFF)
    data = recording(info, 4, [], noise=10)
    seconds = np.arange(len(data)) / 512
    data[:, :6] += 300 * np.sin(2 * np.pi * 60 * seconds)[:, None]
    data[:, 0] += 100 * np.sin(2 * np.pi * 50 * seconds)
    data[:, 1] += 60_000
    data[:, 2] = np.clip(9000 * np.sin(2 * np.pi * 3 * seconds), -3200, 3200)
    data[:, 6] = (1 << 22) - (1 << 23)
    core = Core(info, Settings(methods=()))
    for chunk in regular(info, data):
        list(core.step(chunk))
    status = core.status()
    assert "saturated" in status["quality"].pop("Fz")
    assert status["quality"] == {"Cz": ["mains"], "Pz": ["offset"]}
    assert status["bad"] == ["Fz"]
    assert status["amplifier"] == {"battery_low": True, "cms_in_range": False}
    assert any("battery" in warning for warning in status["warnings"])


@pytest.mark.parametrize(("factor", "remedy"), [(1e-6, "1e+06"), (1e-3, "1000"), (1e6, "1e-06")])
def test_an_implausible_scale_gets_a_warning_and_can_be_overridden(factor, remedy):
    info = stream(4, 500.0, trigger=True)
    data = recording(info, 6, [2000], noise=30)
    data[:, :4] *= factor
    assert f"--scale {remedy}." in play(info, regular(info, data)).warnings
    mended = play(info, regular(info, data), scale=remedy)
    assert (mended.warnings, mended.outcomes) == ("", ["accepted"])


def test_a_noise_free_test_signal_gets_no_false_warning():
    info = stream(2, 250.0, trigger=True)
    played = play(info, regular(info, recording(info, 8, range(375, 1800, 250), noise=0)))
    assert played.outcomes == ["accepted"] * 6
    assert not played.warnings
