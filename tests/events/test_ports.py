"""Digital ports as labs use them: never cleared, with an old value, or a channel for each code."""

import mne
import numpy as np
import pytest

from rtstpe import Channel, Outcome, StreamInfo
from tests.support import recordings
from tests.support.synthetic import play, recording, regular, stream
from tests.support.trigger_lines import decode, info_of, onsets_of, port


def never_twice(codes, count, seed=0):
    steps = np.random.default_rng(seed).integers(1, len(codes), count)
    return [codes[at] for at in np.cumsum(steps) % len(codes)]


@pytest.mark.parametrize(
    ("sfreq", "interval", "size"), [(128, 0.2, 1), (512, 1, 37), (2048, 3, 999)]
)
@pytest.mark.parametrize(
    "codes", [(1, 2), (1, 2, 3, 4), (10, 20, 30), (11, 12, 21, 22), (300, 400)]
)
def test_each_code_of_a_port_that_is_never_cleared_is_an_event(codes, sfreq, interval, size):
    onsets, sent = onsets_of(20, sfreq, interval), never_twice(codes, 20)
    decoded = decode(port(onsets, sent, None, sfreq), size, sfreq)
    assert decoded.events == list(zip(onsets, sent, strict=True))
    assert "never cleared" in decoded.conclusions and "twice in a row" in decoded.warnings


@pytest.mark.parametrize(("old", "codes"), [(0, (1, 3)), (2, (2, 6)), (99, (1, 3)), (0, (1, 255))])
@pytest.mark.parametrize("upper", [0, 0xFF00])
def test_where_a_held_port_could_be_something_else_the_named_setting_decides(old, codes, upper):
    onsets, sent = onsets_of(20, 256, 0.5), never_twice(codes, 20)
    levels = port(onsets, sent, None, 256)
    levels[: onsets[0]] = old
    assert "--trigger-mode held" in decode(levels | upper, sfreq=256).warnings
    decided = decode(levels | upper, sfreq=256, trigger_mode="held")
    assert decided.events == list(zip(onsets, sent, strict=True))


@pytest.mark.parametrize("width", [0.7, None], ids=["cleared", "never cleared"])
@pytest.mark.parametrize("button", [8, 128, 256])
def test_a_button_that_is_released_during_a_code_makes_no_event(button, width):
    onsets, sent = onsets_of(20, 500, 1.5), [1, 2, 3, 1, 4] * 4
    levels, presses = port(onsets, sent, width, 500), [onset + 150 for onset in onsets]
    for press in presses:
        levels[press : press + 75] |= button
    events = dict(decode(levels, 41).events)
    assert sorted(events) == sorted(onsets + presses)
    assert [events[onset] for onset in onsets] == sent


@pytest.mark.parametrize("upper", [0, 0xFF00])
@pytest.mark.parametrize("old", [2, 3, 7, 100, 128, 254, 255])
@pytest.mark.parametrize(("sfreq", "width", "size"), [(128, 0.01, 5), (2048, 0.3, 700)])
def test_an_old_value_on_the_port_changes_no_code(sfreq, width, size, old, upper):
    onsets, sent = onsets_of(12, sfreq), [1, 1, 1, 2] * 3
    levels = port(onsets, sent, width, sfreq)
    levels[: onsets[0]] = old
    decoded = decode(levels | upper, size, sfreq, mask=0xFFFF)
    assert decoded.events == list(zip(onsets, sent, strict=True))
    assert f"idles at {upper}; it held the old value {old | upper}" in decoded.conclusions


@pytest.mark.parametrize("idle", [0, 16, 240, 0xFFF0])
@pytest.mark.parametrize("width", [0.004, 0.1])
def test_brief_codes_above_stuck_lines_are_no_analog_noise(idle, width):
    onsets, sent = onsets_of(12, 128, 0.18), [1, 2, 3] * 4
    decoded = decode(port(onsets, sent, width, 128) | idle, sfreq=128)
    assert decoded.events == list(zip(onsets, sent, strict=True))
    assert bool(decoded.warnings) == bool(idle)


@pytest.mark.parametrize("size", [1, 250])
def test_trials_that_wait_for_the_ports_kind_are_aligned(size):
    info, onsets = stream(2, 250, trigger=True), onsets_of(8, 250)
    sent, data = [3, 1, 2, 3, 2, 4, 1, 2], recording(info, 12, onsets)
    for onset, code in zip(onsets, sent, strict=True):
        data[onset:, -1] = code
    played = play(info, regular(info, data, size))
    assert [int(each.condition) for each in played.of(Outcome)] == sent
    assert np.abs(played.latency_errors_ms).max() < 2


@pytest.mark.parametrize("at", [0, 100, 501, 1200], ids=["first", "early", "in a code", "later"])
@pytest.mark.parametrize("value", [0.5, -3.7, np.inf, np.nan])
def test_one_sample_that_is_no_code_costs_no_trial(value, at):
    info, onsets = stream(2, 250, trigger=True, live=True), range(500, 2000, 250)
    data = recording(info, 10, onsets, codes=2)
    data[at, -1] = value
    played = play(info, regular(info, data))
    assert [(each.condition, each.outcome) for each in played.of(Outcome)] == [
        ("2", "accepted")
    ] * 6
    assert ("no whole number" in played.warnings) == np.isfinite(value)


@pytest.mark.parametrize("names", [("DIN1", "DIN2"), ("STI 001", "STI 002"), ("tone", "flash")])
@pytest.mark.parametrize("level", [1, 5])
def test_a_channel_for_each_code_gives_a_condition_for_each(tmp_path, names, level):
    onsets = np.array(onsets_of(8, 250))
    data = np.hstack([recording(stream(2, 250), 12, onsets) * 1e-6, np.zeros((3000, 2))])
    data[onsets[:6], 2] = data[onsets[6:], 3] = level
    info = mne.create_info(["Cz", "Pz", *names], 250, ["eeg", "eeg", "stim", "stim"])
    mne.io.RawArray(data.T, info).save(tmp_path / "a_raw.fif")
    source = recordings.play(tmp_path / "a_raw.fif")
    conditions = [each.condition for each in play(source.info, source.items).of(Outcome)]
    assert [name.split(":")[0] for name in conditions] == [names[0]] * 6 + [names[1]] * 2
    assert play(source.info, source.items, event={"rare": names[1]}).outcomes == ["accepted"] * 2


def test_lines_beside_their_sum_count_once():
    lines = (Channel(name, "trigger") for name in ("STI 001", "STI 002", "STI 014"))
    info = StreamInfo(sfreq=250, channels=(Channel("Cz"), *lines), trigger_channel="STI 014")
    data = recording(info, 6, [500, 750], codes=0)
    data[500:503, 1:], data[750:753, 1:] = (5, 0, 1), (5, 5, 3)
    assert [each.condition for each in play(info, regular(info, data)).of(Outcome)] == ["1", "3"]


def test_info_shows_what_was_concluded(tmp_path):
    levels = port(onsets_of(8, 100), [1, 2, 3, 1, 4, 3, 2, 1], None, 100)[:1000] | 0xFF00
    signals = {"Cz": recordings.smooth_counts(1000, 1)[:, 0], "Status": levels}
    shown = info_of(recordings.write_edf(tmp_path / "a.bdf", signals, 10))
    assert "idles at 65280" in shown and "the port is never cleared" in shown
    assert "  1: 3\n" in shown
