"""averages.csv, contrasts.csv and averages-ave.fif, against MNE and against known responses."""

import mne
import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.io import loadmat

from rtstpe.model.component import Component
from rtstpe.model.layout import EpochLayout
from rtstpe.numerics.average_measures import area_latencies_ms, local_peaks
from tests.support.contrasts import Finished, session
from tests.support.saved_runs import HOSTILE, saved_run, write_recording

LABELS = np.tile([1, 2], 80)


def speller(folder):
    content = loadmat(folder / "erp/gtec_p300/S1.mat", squeeze_me=True)
    return content["y"], 250.0, np.select([content["trig"] == 1, content["trig"] == -1], [2, 1])


def invaders(folder):
    with np.load(folder / "erp/brain_invaders_2012/subject_01_session_01.npz") as content:
        return content["data"][:, :16], 128.0, content["stim"].ravel()


@pytest.mark.parametrize("read", [speller, invaders])
def test_real_contrasts_agree_with_mne(read, shared_data, tmp_path):
    microvolts, sfreq, codes = read(shared_data)
    info = mne.create_info([f"E{n}" for n in range(microvolts.shape[1])], sfreq, "eeg")
    raw, onsets = mne.io.RawArray(microvolts.T * 1e-6, info), np.flatnonzero(codes)
    raw.set_annotations(mne.Annotations(onsets / sfreq, 0, codes[onsets].astype(int).astype(str)))
    raw.save(tmp_path / "raw.fif", fmt="double")
    ids = {"other": 1, "target": 2}
    asked = {"event": ids, "contrast": "P3=target - other", "component": "P300:pos:250:500"}
    asked |= {"tmax": 0.8, "reject": "off", "methods": (), "mode": "batch"}
    out = saved_run(tmp_path / "out", tmp_path / "raw.fif", **asked)

    raw.filter(1, 20, method="iir", iir_params={"order": 2, "ftype": "butter", "output": "sos"})
    events = np.c_[onsets, 0 * onsets, codes[onsets]].astype(int)
    epochs = mne.Epochs(raw, events, ids, -0.2, 0.8, baseline=(None, 0), preload=True)
    # Each recording has a channel that is bad for a while. MNE cannot leave it out of some trials.
    bad = ",".join(pd.unique(mne.read_epochs(out / "filtered-epo.fif").metadata["bad"])).split(",")
    sound = epochs.drop_channels(set(filter(None, bad))).ch_names
    assert len(sound) >= len(raw.ch_names) - 2
    expected = {name: epochs[name].average() for name in ids}
    expected["P3"] = mne.combine_evoked([expected["target"], expected["other"]], [1, -1])
    averages = pd.read_csv(out / "averages.csv").query("channel in @sound").groupby("condition")
    inside = (epochs.times > 0.25 - 1e-9) & (epochs.times < 0.5 + 1e-9)
    means = {name: epochs[name].get_data(units="uV")[..., inside].mean(axis=2) for name in ids}
    saved = mne.read_evokeds(out / "averages-ave.fif")
    assert [each.comment for each in saved] == list(expected)
    for ours, theirs in zip(saved, expected.values(), strict=True):
        assert ours.nave == round(theirs.nave)
        np.testing.assert_allclose(ours.times, theirs.times, atol=1e-6)
        np.testing.assert_allclose(ours.pick(sound).data * 1e6, theirs.data * 1e6, atol=0.01)
    for name in ids:
        rows = averages.get_group(name)
        np.testing.assert_allclose(rows.mean_uv, means[name].mean(axis=0), atol=0.005)
        np.testing.assert_allclose(rows.sme_uv, stats.sem(means[name]), rtol=0.005)
    channel, seconds, volts = expected["P3"].get_peak(
        tmin=0.25, tmax=0.5, mode="pos", return_amplitude=True
    )
    peak = averages.get_group("P3").set_index("channel").loc[channel]
    assert (peak.peak_latency_ms, peak.peak_uv) == pytest.approx(
        (1000 * seconds, 1e6 * volts), 2e-3
    )
    rows = pd.read_csv(out / "contrasts.csv").query("measure == 'mean_uv' and channel in @sound")
    welch = stats.ttest_ind(means["target"], means["other"], equal_var=False)
    np.testing.assert_allclose([rows.ci_low, rows.ci_high], welch.confidence_interval(), atol=0.005)
    np.testing.assert_allclose(np.log(rows.p), np.log(welch.pvalue), rtol=0.02, atol=0.02)


def test_peaks_are_local_and_only_the_area_of_the_right_sign_is_halved():
    component = Component.model_validate("N:neg:100:300")
    layout, times = EpochLayout(("a",), 1000.0, 0.0, 400, (component,)), np.arange(400.0)
    waves = np.array(
        [
            # A small peak at 150 ms, and a larger flank at the window's end.
            np.interp(times, [100, 150, 200, 399], [0, -2, 0, -20]),
            # A ramp from 100 ms has half of its area at 100 + 200 / sqrt(2).
            np.interp(times, [0, 100, 399], [5, 0, -9]),
            # The positive lobe does not count.
            np.interp(times, [100, 120, 140, 220, 300], [0, -4, 0, 9, 0]),
            np.interp(times, [100, 180, 300], [5, 1, 5]),
            np.full(400, np.nan),
        ]
    )
    assert local_peaks(waves, layout, component).tolist() == [150, -1, 120, 180, -1]
    latencies = area_latencies_ms(waves, layout, component)[1:]
    np.testing.assert_allclose(latencies, [100 + 200 / 2**0.5, 120, np.nan, np.nan], atol=0.01)


@pytest.mark.parametrize("method", ["filtered", "wiener", "template"])
def test_amplitudes_and_latencies_have_their_true_size(method):
    def row(measure, *arguments, **more):
        run = Finished(session(*arguments, LABELS, noise=8, **more), methods=method, band=(0.5, 40))
        return run.row(measure, method)

    larger = row("amplitude_uv", np.where(LABELS == 1, -12, -8))
    assert larger.ci_low < -4 < larger.ci_high < -1.5
    assert larger.note == ("" if method == "template" else "at_average_peak")
    later = row("latency_ms", -10.0, delays=3 * (LABELS == 1))
    assert 7 < later.ci_low < 12 < later.ci_high


@pytest.mark.parametrize(
    ("sizes", "settings", "measure", "note"),
    [
        (np.where(LABELS[:40] == 1, -12, -1), {}, "latency_ms", "unequal_size"),
        (10.0, {}, "latency_ms", "no_peak"),
        (10.0, {}, "amplitude_uv", "no_peak"),
        (-10.0, {"contrast": "d=a, b"}, "latency_ms", "one_term"),
        (0.0, {"contrast": "d=a, b"}, "amplitude_uv", "one_term"),
        (-10.0, {"average": "own"}, "latency_ms", "own_average"),
        (-10.0, {"event": {"a": 1, "b": 3}}, "mean_uv", "too_few_trials"),
    ],
)
def test_a_number_that_would_mislead_is_left_out(sizes, settings, measure, note):
    row = Finished(session(sizes, LABELS[:40], noise=2), **settings).row(measure)
    assert row.note == note and np.isnan([row.difference, row.ci_low, row.ci_high, row.p]).all()


@pytest.mark.parametrize(("interval", "note"), [(25, "correlated_trials"), (250, "")])
def test_an_ordinary_interval_that_overlap_makes_too_narrow_is_marked(interval, note):
    blocks = 1 + np.arange(300) // 25 % 2
    items = session(0.0, blocks, interval=interval)
    run = Finished(items, band=(0, 2), component="slow:neg:0:450", no_baseline=True, site="Cz")
    assert run.row("mean_uv").note == note
    assert (run.summary["answers"][0]["ordinary"] is None) == bool(note)


def test_one_term_pools_its_trials_and_is_tested_against_zero():
    labels = np.tile([1, 2, 2, 2], 10)
    items = session(np.where(labels == 1, -12, -4), labels)
    run = Finished(items, event={"t/left": 1, "t/right": 2}, contrast="d=t")
    means = [each.measures.mean_uv[0, 0] for each in run.results if hasattr(each, "measures")]
    row, expected = run.row("mean_uv"), stats.ttest_1samp(means, 0).confidence_interval()
    assert (row.ci_low, row.ci_high) == pytest.approx(expected, 1e-5)
    assert run.averages.sme_uv["d", "Cz"] == pytest.approx(stats.sem(means), 1e-5)


def test_the_files_keep_users_text_and_can_be_overwritten(tmp_path):
    source = write_recording(tmp_path / "raw.fif", ["x", "y"] * 3, names=("Cz", "Pz"))
    asked = {"event": {HOSTILE[2]: "x", "é;": "y"}, "contrast": f"+d={HOSTILE[2]} - é;"}
    for _ in range(2):
        out = saved_run(tmp_path / "out", source, methods=(), bad="Pz", overwrite=True, **asked)
    assert set(pd.read_csv(out / "averages.csv").condition) == {f"'{HOSTILE[2]}", "é;", "'+d"}
    difference = mne.read_evokeds(out / "averages-ave.fif", "+d")
    assert difference.info["bads"] == ["Pz"] and not difference.info["file_id"]["machid"].any()
