"""A BIDS recording's channels.tsv and electrodes.tsv."""

import json

import numpy as np
import pytest

from rtstpe.channels.caps import standard_positions
from tests.support.recordings import play, smooth_counts, write_edf

NAMES = ["Fz", "Cz", "C3", "C4", "Pz", "E61", "E62", "EXG1"]
CHANNELS = """name\ttype\tunits\tstatus
Fz\tEEG\tµV\tgood
Cz\tEEG\tµV\tn/a
C3\tEEG\tµV\tbad
C4\tEEG\tµV\tgood
Pz\tEEG\tµV\tgood
E61\tVEOG\tµV\tgood
E62\tMISC\tµV\tgood
EXG1\tEEG\tµV\tgood
"""


@pytest.fixture
def path(tmp_path):
    folder = tmp_path / "study/sub-01/eeg"
    folder.mkdir(parents=True)
    signals = dict(zip(NAMES, smooth_counts(200, len(NAMES)).T, strict=True))
    return write_edf(folder / "sub-01_task-oddball_run-1_eeg.edf", signals, 2)


@pytest.mark.parametrize(
    "table",
    [
        "sub-01_task-oddball_run-1_channels.tsv",
        "sub-01_task-oddball_channels.tsv",
        "../../task-oddball_channels.tsv",
    ],
)
def test_kinds_and_bad_channels_are_honoured(path, table):
    (path.parent / table).write_text(CHANNELS, "utf-8-sig")
    (path.parent / "sub-01_task-oddball_run-2_channels.tsv").write_text("name\ttype\nFz\tECG\n")
    channels = play(path).info.channels
    assert [channel.kind for channel in channels] == ["eeg"] * 5 + ["eog", "aux", "eeg"]
    assert [channel.name for channel in channels if channel.bad] == ["C3"]


def test_a_table_of_other_channels_gets_a_warning(path):
    (path.parent / "sub-01_channels.tsv").write_text("name\ttype\nFz\tEEG\n")
    assert "does not list Cz, C3" in play(path).notices


@pytest.mark.parametrize("system", ["CapTrak", "EEGLAB", "unstated"])
def test_positions_are_honoured_in_the_stated_axes(path, system):
    true = {name: 1.05 * np.array(standard_positions()[name.lower()]) for name in NAMES[:5]}
    rows = [
        "\t".join(map(str, [name, *((x, y, z) if system == "CapTrak" else (y, -x, z))]))
        for name, (x, y, z) in ((name, 1000 * at) for name, at in true.items())
    ]
    stem = f"sub-01_space-{system}"
    table = "\n".join(["name\tx\ty\tz", *rows, "E61\tn/a\tn/a\tn/a"])
    path.with_name(f"{stem}_electrodes.tsv").write_text(table)
    description = json.dumps({"EEGCoordinateSystem": system, "EEGCoordinateUnits": "mm"})
    path.with_name(f"{stem}_coordsystem.json").write_text(description)
    played = play(path)
    found = [channel.position for channel in played.info.channels[:5]]
    assert np.allclose(found, list(true.values())) == (system != "unstated")
    assert ("are not used" in played.notices) == (system == "unstated")
