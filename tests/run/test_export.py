"""``rtstpe export``, read back by mne-bids and by rtstpe batch's own reader."""

import mne
import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

from rtstpe.cli.main import cli
from rtstpe.model.items import Change, Channel, Chunk, ClockOffset, Marker, StreamInfo
from tests.support.stored import record

mne_bids = pytest.importorskip("mne_bids")
RATE = 200
CHANNELS = (
    Channel("Fz", position=(0.0, 0.06, 0.08)),
    Channel("Cz", position=(0.0, 0.0, 0.1)),
    Channel("X,1"),
    Channel("VEOG", "eog"),
    Channel("Light", "aux"),
    Channel("Trigger", "trigger"),
)
#: The samples of the markers, of which the last two come after a lost second.
MARKERS = {300: "go", 700: "stop", 1100: "go", 1700: "7", 2100: "go"}
OPTIONS = "--event", "tone=go", "--stimulus-delay", 0.02, "--scale", 2, "--methods", "filtered"


def rtstpe(*arguments, status=0):
    result = CliRunner().invoke(cli, list(map(str, arguments)))
    assert result.exit_code == status, result.output
    return result.output


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    """A run's folder and its samples. Its clock is fast, and the markers have another."""
    scratch = tmp_path_factory.mktemp("export")
    data = np.random.default_rng(0).normal(0, 4, (12 * RATE, len(CHANNELS))).astype("f4")
    data[:, -1] = 0
    stamps = 500 + np.arange(len(data)) / RATE * 1.0002
    items = [ClockOffset("signal", -400.0, 500.0), ClockOffset("markers", 70.0, 30.0)]
    for start in (start for start in range(0, len(data), 20) if not 1300 <= start < 1500):
        items.append(Chunk(data[start : start + 20], stamps[start : start + 20]))
        items += [Marker(stamps[start] - 470, MARKERS[start])] if start in MARKERS else []
        items += [Change("bad", {"channel": "X,1", "bad": True})] * (start == 100)
    info = StreamInfo(sfreq=RATE, channels=CHANNELS, live=True, marker_stream="task")
    recording = record(scratch / "live.xdf", items, info)
    rtstpe("replay", recording, *OPTIONS, "--out", scratch / "run")
    recording.rename(scratch / "run" / "recording.xdf")
    return scratch / "run", data


def test_mne_bids_reads_back_the_samples_events_and_channels(run, tmp_path):
    folder, data = run
    rtstpe("export", folder, tmp_path / "bids", "--subject", "01", "--task", "tones")
    path = mne_bids.BIDSPath("01", task="tones", datatype="eeg", root=tmp_path / "bids")
    raw = mne_bids.read_raw_bids(path, verbose="error")
    assert raw.get_channel_types() == ["eeg", "eeg", "eeg", "eog", "misc", "stim"]
    assert raw.ch_names == [each.name for each in CHANNELS] and raw.info["bads"] == ["X,1"]
    assert np.allclose(raw.get_montage().get_positions()["ch_pos"]["Fz"], CHANNELS[0].position)
    recorded = np.r_[:1300, 1500 : len(data)]
    np.testing.assert_allclose(1e6 * raw.get_data()[:4, recorded].T, 2 * data[recorded, :4], 1e-6)
    found = [(round(a["onset"] * RATE), a["description"], a["duration"]) for a in raw.annotations]
    expected = [(at, label.replace("go", "tone"), 0) for at, label in MARKERS.items()]
    assert found == sorted([*expected, (1300, "BAD_ACQ_SKIP", 1)])

    events = path.copy().update(suffix="events", extension=".tsv").fpath
    unscaled = [*OPTIONS[:4], *OPTIONS[6:]]
    rtstpe("replay", path.fpath, "--events", events, *unscaled, "--out", tmp_path / "again")
    before, after = (
        mne.read_epochs(each / "filtered-epo.fif", verbose="error")
        for each in (folder, tmp_path / "again")
    )
    assert len(before) == 3
    np.testing.assert_allclose(
        after.get_data(["Fz", "Cz"]), before.get_data(["Fz", "Cz"]), atol=1e-10
    )


def test_nothing_in_a_bids_folder_is_replaced(run, tmp_path):
    root = tmp_path / "bids"
    export = "export", run[0], root, "--task", "tones", "--subject"
    rtstpe(*export, "01", "--run", 1)
    (root / "participants.tsv").write_bytes(b"participant_id\tgroup\r\nsub-01\tA")
    (root / "README").write_text("Mine.")

    def contents():
        return {path: path.read_bytes() for path in root.rglob("*") if path.is_file()}

    before = contents()
    assert "is never replaced" in rtstpe(*export, "01", "--run", 1, status=2)
    assert "letters and digits" in rtstpe(*export, "../x", status=2)
    assert contents() == before
    rtstpe(*export, "01", "--run", 2)
    rtstpe(*export, "02")
    after = contents()
    changed = {path.name for path in before if after[path] != before[path]}
    assert changed == {"participants.tsv", "sub-01_scans.tsv"}
    assert all(after[path].startswith(content) for path, content in before.items())
    assert pd.read_csv(root / "participants.tsv", sep="\t").shape == (2, 2)

    next(root.glob("sub-02/eeg/*electrodes.tsv")).write_text("name\tx\ty\tz\n")
    before = contents()
    assert "electrodes.tsv exists" in rtstpe(*export, "02", "--run", 5, status=2)
    assert contents() == before
    other = "export", run[0], run[0], "--task", "a", "--subject", "1"
    assert "no dataset_description.json" in rtstpe(*other, status=2)
