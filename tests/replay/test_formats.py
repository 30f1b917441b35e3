"""What the public files do not show, on files written here."""

import shutil

import mne
import numpy as np
import pytest

from rtstpe.config.settings import Settings
from rtstpe.errors import InputError
from rtstpe.model.items import ReadyEpoch
from rtstpe.run.offline import process_recording
from rtstpe.storage.stored_run import StoredRun
from tests.support.recordings import play, smooth_counts, write_cnt, write_edf


@pytest.mark.parametrize("suffix", [".edf", ".bdf", ".EDF"])
@pytest.mark.parametrize(
    ("unit", "factor"), [("uV", 1), ("uv", 1), ("\xc2\xb5V", 1), ("mV", 1e3), ("nV", 1e-3), ("", 1)]
)
def test_edf_units_in_any_spelling_become_microvolts(tmp_path, suffix, unit, factor):
    counts = smooth_counts(200, 1)[:, 0]
    path = write_edf(tmp_path / f"a{suffix}", {"Cz": counts}, 2, units={"Cz": unit})
    np.testing.assert_allclose(play(path).channel("Cz"), counts * factor, rtol=1e-6)
    assert ("taken for microvolts" in play(path).notices) == (unit == "")
    np.testing.assert_allclose(play(f"{path}?unit=V").channel("Cz"), counts * 1e6, rtol=1e-6)


@pytest.mark.parametrize("channels", [1, 2, 7, 32])
@pytest.mark.parametrize(("width", "size"), [(2, 30), (2, 3000), (4, 30), (4, 3000), (4, 300_000)])
@pytest.mark.parametrize(("run", "declared"), [(1, 0), (1, 2000), (1, 777), (1, 9999), (40, 0)])
def test_cnt_width_and_layout_are_found_whatever_the_header_says(
    tmp_path, channels, width, size, run, declared
):
    counts = smooth_counts(2000, channels, size) + np.arange(channels) * size // 10
    events = [(100, 5, 0), (700, 0, 2), (999, 0, 0xE0)]
    path = write_cnt(tmp_path / "a.cnt", counts, width, run=run, declared=declared, events=events)
    played = play(path)
    np.testing.assert_allclose(played.data, counts / 2, rtol=1e-6)
    assert played.events == [(100, "5"), (700, "KeyPad Response 2")] and played.breaks == [1000]


def test_a_cnt_of_noise_or_of_nothing_is_not_guessed_at(tmp_path):
    noise = np.random.default_rng(0).integers(-(2**15), 2**15, (2000, 8))
    with pytest.raises(InputError, match="holds no signal"):
        play(write_cnt(tmp_path / "a.cnt", noise, 2))
    flat = write_cnt(tmp_path / "b.cnt", 0 * noise, 2)
    with pytest.raises(InputError, match=r"\?bits=16"):
        play(flat)
    assert play(f"{flat}?bits=16").data.shape == (2000, 8)


@pytest.mark.parametrize("form", ["ascii", "by channel", "reordered"])
def test_curry_layouts_give_the_same_signal(shared_data, tmp_path, form):
    original = shared_data / "formats/curry/test_bdf_stim_channel Curry 8.cdt"
    expected, path = play(original), tmp_path / "a.cdt"
    text, data = original.with_suffix(".cdt.dpa").read_text("utf-8"), expected.data
    if form == "ascii":
        text = text.replace("DataFormat           =  6", "DataFormat = ASCII")
        np.savetxt(path, data)
    elif form == "by channel":
        text = text.replace("= SAMP", "= CHAN")
        data.T.tofile(path)
    else:
        text += "\nCHAN_IN_FILE START_LIST\n3\n1\n2\nCHAN_IN_FILE END_LIST\n"
        data[:, [1, 2, 0]].tofile(path)
    path.with_suffix(".cdt.dpa").write_text(text, "utf-8")
    played = play(path)
    for name in expected.info.names:
        np.testing.assert_array_equal(played.channel(name), expected.channel(name))
    assert "No event file" in played.notices


def test_brainvision_markers_past_the_end_and_new_segments_are_kept_apart(shared_data, tmp_path):
    for suffix in (".vhdr", ".eeg"):
        shutil.copy(shared_data / f"formats/brainvision/test{suffix}", tmp_path)
    (tmp_path / "test.vmrk").write_text(
        "Brain Vision Data Exchange Marker File, Version 1.0\n[Marker Infos]\n"
        "Mk1=New Segment,,1,1,0\nMk2=Stimulus,S  2,11,1,0\nMk3=New Segment,,2501,1,0\n"
        "Mk4=Bad Interval,,3000,50,0\nMk5=Comment,a\\1b,9001,1,0\n"
    )
    played = play(tmp_path / "test.vmrk")
    assert played.events == [(10, "Stimulus/S  2"), (9000, "Comment/a,b")]
    assert played.breaks == [2500] and "after the end of the signal: 1" in played.notices


def test_our_own_epochs_come_back_as_they_were_saved(tmp_path):
    settings = Settings(out=tmp_path / "run", methods="filtered", event=["rare=2", "usual=1"])
    process_recording("sim://?channels=4&trials=12&oddball=0.5", settings)
    run, played = StoredRun(settings.out), play(settings.out / "filtered-epo.fif")
    np.testing.assert_allclose(played.epochs, run.epochs("filtered").get_data() * 1e6, atol=1e-4)
    accepted = [(o.condition, o.onset_s) for o in run.outcomes if o.outcome == "accepted"]
    assert [(e.label, pytest.approx(e.onset_s)) for e in played.of(ReadyEpoch)] == accepted
    assert played.info.epoch_shape == (pytest.approx(run.layout.tmin), played.epochs.shape[2])
    with pytest.raises(InputError, match="already cut"):
        play(settings.out / "filtered-epo.fif", events=settings.out / "trials.csv")


def test_an_average_is_refused(tmp_path):
    average = mne.EvokedArray(np.zeros((1, 50)), mne.create_info(["Cz"], 100, "eeg"))
    average.save(tmp_path / "a-ave.fif", verbose="error")
    with pytest.raises(InputError, match="perhaps it is an average"):
        play(tmp_path / "a-ave.fif")
