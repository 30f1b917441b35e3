"""Trigger channels, annotations, breaks and tables of events."""

import mne
import numpy as np
import pytest

from rtstpe.config.settings import Settings
from rtstpe.core.processor import Processor
from rtstpe.errors import InputError
from rtstpe.model.results import Outcome
from tests.support.recordings import play, smooth_counts, write_edf

RATE = 100


def recording(tmp_path, pulses=(), **options):
    trigger = np.zeros(10 * RATE, int)
    for sample, code in pulses:
        trigger[sample : sample + 3] = code
    signals = {"Cz": smooth_counts(10 * RATE, 1, 5)[:, 0], "Trigger": trigger}
    return write_edf(tmp_path / "a.edf", signals, 10, **options)


def outcomes_of(played, **settings):
    processor = Processor(played.info, Settings(methods="filtered", reject="off", **settings))
    results = [result for item in played.items for result in processor.push(item)]
    outcomes = [r for r in results + processor.finish() if isinstance(r, Outcome)]
    return [(round(o.onset_s, 2), o.outcome) for o in sorted(outcomes, key=lambda o: o.trial)]


@pytest.fixture
def both(tmp_path):
    return recording(tmp_path, [(200, 1), (400, 2)], annotations=[(2, b"tone"), (6, b"press")])


def test_an_annotation_on_a_trigger_counts_once_and_others_are_kept(both):
    played = play(both)
    assert played.events == [(200, "1"), (400, "2"), (600, "press")]
    assert "--markers annotations" in played.notices


def test_either_can_be_asked_for(both):
    assert play(both, markers="Annotations").events == [(200, "tone"), (600, "press")]
    assert play(f"{both}?trigger=none").events == [(200, "tone"), (600, "press")]
    assert play(both, markers="trigger").events == [(200, "1"), (400, "2")]
    assert outcomes_of(play(both, event="tone"), event="tone") == [(2, "accepted")]
    with pytest.raises(InputError, match=r"no markers named 'x'.*annotations, Trigger"):
        play(both, markers="x")


def test_a_code_in_both_is_not_doubled_when_asked_for(tmp_path):
    path = recording(tmp_path, [(200, 1)], annotations=[(2, b"S  1")])
    assert play(path, event="tone=1").events == [(200, "1")]


def test_an_idle_trigger_channel_gives_way_to_annotations(tmp_path):
    played = play(recording(tmp_path, annotations=[(3, b"caf\xe9"), (4, b"BAD_blink")]))
    assert played.events == [(300, "café")] and played.info.trigger_channel is None
    assert "marked as bad: 1" in played.notices


@pytest.mark.parametrize(("encoding", "warned"), [("cp1251", True), ("utf-8", False)])
def test_labels_of_positions_in_a_guessed_code_page_are_doubted(tmp_path, encoding, warned):
    positions = tmp_path / "cap.csv"
    positions.write_text("name\nCz\n\u0423\u0445\u043e\n", encoding)
    notices = play(recording(tmp_path), montage=str(positions)).notices
    assert ("cap.csv is not Unicode" in notices) == warned


def test_any_channel_can_hold_the_triggers_whatever_its_unit(tmp_path):
    signals = {"Cz": np.ones(100), "Line": np.repeat([0, 7, 0, 0], 25)}
    path = write_edf(tmp_path / "a.edf", signals, 1, units={"Line": "mV"})
    assert play(f"{path}?trigger=line").events == [(25, "7")]


def test_options_that_ready_epochs_ignore_are_named(tmp_path):
    info, path = mne.create_info(["Cz"], RATE, "eeg"), tmp_path / "a-epo.fif"
    mne.EpochsArray(np.ones((2, 1, 80)), info, verbose="error").save(path, verbose="error")
    assert "--tmax, --band had no effect" in play(path, tmax=0.4, band=(2, 8)).notices
    assert not play(path, band=(1, 20)).notices


def test_a_slower_trigger_channel_keeps_its_events(tmp_path):
    signals = {"Cz": np.ones(200), "Marker": np.repeat([0, 0, 3, 0], 5)}
    assert play(write_edf(tmp_path / "a.edf", signals, 2)).events == [(100, "3")]


def test_pauses_in_edf_are_gaps_and_later_events_stay_aligned(tmp_path):
    times = [0, 1, 2, 3, 4, 20, 21, 22, 23, 24]
    marks = [(2, b"a"), (4.9, b"a"), (10, b"a"), (22, b"a"), (30, b"a")]
    played = play(recording(tmp_path, times=times, annotations=marks))
    assert played.breaks == [500] and played.stamps[700] == 22
    verdicts = [outcome for _, outcome in outcomes_of(played)]
    assert verdicts == ["accepted", "gap", "gap", "accepted", "incomplete"]


def test_joins_and_skips_in_fif_are_breaks_and_not_events(tmp_path):
    info = mne.create_info(["Cz", "Pz"], RATE, "eeg")
    data = smooth_counts(1000, 2, 5).T * 1e-6
    raws = [mne.io.RawArray(data, info, first_samp=777, verbose="error") for _ in range(2)]
    raws[0].set_annotations(mne.Annotations([1, 4, 9.9], [0, 2, 0], ["a", "BAD_ACQ_SKIP", "a"]))
    mne.concatenate_raws(raws, verbose="error").save(tmp_path / "a_raw.fif", verbose="error")
    played = play(tmp_path / "a_raw.fif")
    assert played.events == [(100, "a"), (990, "a")] and played.breaks == [400, 800]
    assert played.stamps[400] == 6
    np.testing.assert_allclose(played.data[400:800], data.T[600:] * 1e6, atol=1e-4)
    assert outcomes_of(played) == [(1, "accepted"), (9.9, "gap")]


@pytest.mark.parametrize("from_table", [False, True])
def test_stretches_marked_as_bad_reject_the_trials_that_mne_drops(tmp_path, from_table):
    rows = [(onset, 0, "a") for onset in range(1, 19, 2)]
    rows += [(2.5, 3, "BAD_move"), (7.51, 1.29, "BAD_between"), (11.5, 0.1, "bad_end")]
    rows += [(13.1, 0, "BAD"), (14, 0.81, "BAD_start")]
    info = mne.create_info(["Cz"], RATE, "eeg")
    raw = mne.io.RawArray(smooth_counts(2000, 1, 5).T * 1e-6, info, 700, verbose="error")
    table = tmp_path / "events.tsv"
    table.write_text("onset\tduration\ttype\n" + "".join(f"{a}\t{b}\t{c}\n" for a, b, c in rows))
    marked = raw.copy().set_annotations(mne.Annotations(*zip(*rows, strict=True)))
    (raw if from_table else marked).save(tmp_path / "a_raw.fif", verbose="error")
    played = play(tmp_path / "a_raw.fif", events=table if from_table else None)
    events, _ = mne.events_from_annotations(marked, verbose="error")
    log = mne.Epochs(marked, events, preload=True, verbose="error").drop_log
    verdicts = [outcome for _, outcome in outcomes_of(played)]
    assert verdicts == ["artifact" if dropped else "accepted" for dropped in log]
    assert verdicts.count("artifact") == 5


@pytest.mark.parametrize("boundary", ["boundary", -99])
def test_an_eeglab_boundary_lies_between_its_two_samples(tmp_path, boundary):
    from scipy.io import savemat

    fields = [("type", object), ("latency", float), ("duration", float)]
    events = np.array([(boundary, 300.5, 250), (4, 501, 0), (4, 2001, 0)], fields)
    eeg = {"data": np.ones((2, 1000)), "nbchan": 2, "pnts": 1000, "trials": 1, "srate": 100.0}
    savemat(tmp_path / "a.set", {"EEG": {**eeg, "chanlocs": [], "event": events}})
    played = play(tmp_path / "a.set")
    assert played.breaks == [300] and len(played.data) == 1000
    assert played.events == [(500, "4"), (2000, "4")]


BIDS = "onset\tduration\ttrial_type\tvalue\n1.5\t0\tgo\t7\n3.25\tn/a\tn/a\t8\nn/a\t0\tgo\t7\n"


@pytest.mark.parametrize(
    ("text", "settings", "labels"),
    [
        (BIDS, {}, ["go", "8"]),
        (BIDS, {"event": "a=7"}, ["7", "8"]),
        ("My study\r\n\r\nOnset;Condition\r\n3,25;b\r\n1,5;none\r\n", {}, ["none", "b"]),
        ("sample,code\n150,1.0\n325,2.0\n", {}, ["1", "2"]),
        ("Time (ms)\n1500\n3250\n", {}, ["event", "event"]),
        ("onset_s,condition\n1.5,'=1+1\n3.25,b\n", {}, ["=1+1", "b"]),
    ],
)
def test_a_table_replaces_the_files_events(both, tmp_path, text, settings, labels):
    (tmp_path / "events.tsv").write_text(text, encoding="utf-16")
    played = play(both, events=tmp_path / "events.tsv", **settings)
    assert played.events == list(zip([150, 325], labels, strict=True))
    assert ("on line 4" in played.notices) == (text is BIDS)


def test_a_table_can_name_its_label_column_and_mark_breaks(both, tmp_path):
    (tmp_path / "e.csv").write_text("onset,word\n1,cat\n5,boundary\n")
    played = play(f"{both}?label=word", events=tmp_path / "e.csv")
    assert played.events == [(100, "cat")] and played.breaks == [500]


@pytest.mark.parametrize("text", ["latency,type\n100,a\n", "100 0 1\n"])
def test_a_table_whose_times_have_no_known_unit_is_refused(both, tmp_path, text):
    (tmp_path / "e.csv").write_text(text)
    with pytest.raises(InputError, match="needs a column named onset"):
        play(both, events=tmp_path / "e.csv")
