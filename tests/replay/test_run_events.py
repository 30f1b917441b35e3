import numpy as np
import pytest

from rtstpe import Settings, open_source
from rtstpe.storage.recorder import Recorder
from tests.support.synthetic import chunks, play, recording, stream


@pytest.mark.parametrize(("jump_s", "onset_s"), [(3, 13.0), (1e6, 10.0)])
def test_a_table_counts_a_gap_as_onset_s_does(tmp_path, jump_s, onset_s):
    info = stream(sfreq=250.0, live=True)
    stamps = np.arange(3000) / 250
    stamps[2000:] += jump_s
    recorder = Recorder(tmp_path / "recording.xdf", info)
    for chunk in chunks(recording(info, 12, [2500]), stamps):
        recorder.write(chunk)
    recorder.close()
    (tmp_path / "events.csv").write_text(f"onset,label\n{onset_s},tone\n")
    with open_source(tmp_path, Settings(events=tmp_path / "events.csv")) as source:
        played = play(source.info, source)
    assert [trial.onset_s for trial in played.trials()] == [onset_s]
    assert abs(played.latency_errors_ms[0]) < 0.5
