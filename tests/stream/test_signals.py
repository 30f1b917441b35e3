"""Only live EEG makes a result, and the warnings about it are true."""

import numpy as np
import pytest

from rtstpe import Channel, Outcome, StreamInfo
from rtstpe.model.causes import NoticeCause
from rtstpe.model.items import Notice
from tests.support import recordings
from tests.support.synthetic import play, recording, regular, stream

RATE = 250
ONSETS = np.arange(500, 9500, 250)


def causes(played):
    return [notice.cause for notice in played.of(Notice)]


@pytest.fixture(scope="module")
def with_light_sensor(tmp_path_factory):
    """An export in which only the sensor answers the stimuli."""
    data = recording(stream(5, RATE, trigger=True), 40, ONSETS, noise=10, amplitude=0)
    for onset in ONSETS:
        data[onset + 15 : onset + 40, 4] -= 40
    path = tmp_path_factory.mktemp("export") / "noise.csv"
    names = [*(f"EXG Channel {n}" for n in range(4)), "Analog Channel 0", "Marker"]
    np.savetxt(path, data, "%.2f", ",", header=",".join(names), comments="")
    return recordings.play(f"{path}?rate={RATE}")


def test_a_sensor_enters_neither_the_reference_nor_the_detection(with_light_sensor):
    def run(**settings):
        source = with_light_sensor
        return play(source.info, source.items, reference="average", **settings)

    alone, both = run(), run(channels="Analog Channel 0,EXG Channel 0")
    assert len(alone.summary["channels"]) == 4
    assert alone.summary["detected"] == both.summary["detected"] == {"1": None}
    assert np.abs(np.mean([trial.data for trial in alone.trials()], 0)).max() < 3
    np.testing.assert_array_equal(both.trials()[5].data[1], alone.trials()[5].data[0])

    only = run(channels="Analog Channel 0")
    assert only.summary["detected"] == {"1": None} and "--as-eeg" in only.summary["warnings"][0]
    vouched = run(channels="Analog Channel 0", as_eeg="Analog Channel 0")
    assert vouched.summary["detected"]["1"] and not vouched.summary["warnings"]


@pytest.mark.parametrize(
    "column",
    [
        np.arange(10_000) % 256,
        np.arange(10_000) % 16,
        np.cumsum(np.random.default_rng(1).uniform(3, 5, 10_000)),
        np.repeat(np.random.default_rng(1).uniform(0, 30, 400), 25),
        40 * (np.arange(10_000) % 250 < 30),
    ],
    ids=["counter", "short counter", "clock", "band power", "digital input"],
)
def test_an_unlabelled_column_that_is_no_eeg_is_left_out(column):
    info, pure = stream(4, RATE, trigger=True), stream(3, RATE, trigger=True)
    data = recording(info, 40, ONSETS, noise=10)
    data[:, 3] = column
    played = play(info, regular(info, data), reference="average")
    expected = play(pure, regular(pure, data[:, [0, 1, 2, 4]]), reference="average")
    assert "a counter, a clock or a held value does: Oz" in played.warnings
    for trial, truth in zip(played.trials(), expected.trials(), strict=True):
        np.testing.assert_allclose(trial.data[:3], truth.data, atol=1e-4)


@pytest.mark.parametrize("sfreq", [128, 5000])
def test_coarsely_quantised_eeg_is_neither_digital_nor_still(sfreq):
    info = stream(4, sfreq, trigger=True)
    data = recording(info, 12, range(sfreq, 11 * sfreq, sfreq), noise=10)
    kernel = np.hanning(max(3, sfreq // 20))
    for channel, size in enumerate((1, 1, 1, 0.2)):
        smooth = np.convolve(data[:, channel], kernel / np.linalg.norm(kernel), "same")
        data[:, channel] = np.round(smooth * size * 2) / 2
    played = play(info, regular(info, data, 500), reject=None)
    assert (played.warnings, set(played.outcomes)) == ("", {"accepted"})


@pytest.mark.parametrize("size", [7, 1000])
@pytest.mark.parametrize("level", ["rail", "held"])
def test_trials_in_which_every_channel_is_dead_are_rejected(level, size):
    info = stream(3, RATE, trigger=True)
    data = recording(info, 40, ONSETS, noise=10)
    data[:, :3] -= 3270
    data[5050:7100, :3] = -3276.8 if level == "rail" else data[5050, :3]
    played = play(info, regular(info, data, size))
    dead = (ONSETS >= 5000) & (ONSETS <= 7000)
    assert played.outcomes == np.where(dead, "artifact", "accepted").tolist()
    assert "stood still on Cz, Pz, Fz" in played.of(Outcome)[18].reason


def test_one_dead_channel_is_bad_from_its_first_whole_epoch():
    info = stream(3, RATE, trigger=True)
    data = recording(info, 40, ONSETS, noise=10)
    data[4900:, 1] = 30
    played = play(info, regular(info, data))
    assert [trial.bad for trial in played.trials()] == [()] * 18 + [("Pz",)] * 18


@pytest.mark.parametrize("band", [(1, 20), (0.1, 30), (0, 30)])
@pytest.mark.parametrize("fault", ["offset", "step at the start", "loose first", "loose later"])
def test_a_dc_coupled_recording_is_not_taken_for_a_wrong_unit(fault, band):
    info = stream(3, RATE, trigger=True)
    data = recording(info, 40, ONSETS, noise=10)
    data[:, :3] += (20_000, -7000, 900) + 100 * np.arange(len(data))[:, None] / RATE
    if fault == "step at the start":
        data[:5, :3] = 0
    elif fault != "offset":
        loose = slice(0, 2500) if fault == "loose first" else slice(3000, None)
        data[loose, :3] += np.random.default_rng(1).normal(0, 30_000, data[loose, :3].shape)
    played = play(info, regular(info, data), band=band)
    assert NoticeCause.SCALE not in causes(played)
    assert fault != "offset" or NoticeCause.BAD_CHANNEL not in causes(played)


def test_a_channel_that_the_source_marks_as_bad_is_left_out_unless_vouched_for():
    channels = (Channel("Cz"), Channel("Pz", bad=True), Channel("Trig", "trigger"))
    info = StreamInfo(sfreq=RATE, channels=channels, trigger_channel="Trig")
    items = regular(info, recording(info, 4, [500], noise=10))
    played = play(info, items)
    assert played.trials()[0].bad == ("Pz",) and "as bad: Pz" in played.summary["warnings"][0]
    assert play(info, items, as_eeg="pz").trials()[0].bad == ()


def test_real_dc_coupled_recordings(shared_data):
    def run(name):
        source = recordings.play(shared_data / "erp/guess_the_number" / name)
        return play(source.info, source.items)

    assert NoticeCause.SCALE not in causes(run("blatnice20141023_11.vhdr"))
    railed = run("DoD2015_01.vhdr")
    assert set(railed.outcomes[-9:]) == {"artifact"} and railed.outcomes.count("accepted") >= 18
