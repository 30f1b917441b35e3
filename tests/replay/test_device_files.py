"""What amplifiers put in their files beside the EEG: status words and impedance checks."""

import struct

import numpy as np
import pytest

from rtstpe import Outcome, Settings, open_source
from rtstpe.core.engine import Core
from tests.support import synthetic
from tests.support.recordings import play, smooth_counts, write_edf

# Bytes for each signal before these fields of the header.
TRANSDUCER, RANGES = 16, 104


def bdf(path, words, transducer="", physical=None):
    """Cz and Status. ``physical`` replaces the range of Status."""
    write_edf(path, {"Cz": smooth_counts(len(words), 1, 10)[:, 0], "Status": words}, 4)
    content = bytearray(path.read_bytes())
    struct.pack_into("80s", content, 256 + 2 * TRANSDUCER + 80, transducer.ljust(80).encode())
    for end, value in enumerate(physical or ()):
        struct.pack_into("8s", content, 256 + 2 * RANGES + 16 * end + 8, b"%-8d" % value)
    path.write_bytes(content)
    return path


def amplifier_flags(path):
    with open_source(path) as source:
        core = Core(source.info, Settings(methods=(), reference="none"))
        for item in source:
            list(core.step(item))
    return core.status()["amplifier"]


@pytest.mark.parametrize(
    ("word", "flags"),
    [
        (0x1C0000, {"battery_low": False, "cms_in_range": True}),
        (0x980000, {"battery_low": False, "cms_in_range": True}),
        (0xC80000, {"battery_low": True, "cms_in_range": False}),
        (0x010000, {}),
    ],
)
def test_a_bdf_gives_the_amplifiers_true_flags(tmp_path, word, flags):
    path = bdf(tmp_path / "a.bdf", np.full(1024, word), "Triggers and Status")
    assert amplifier_flags(path) == flags


def test_real_bdf_files_raise_the_cms_alarm_only_when_it_is_true(shared_data):
    folder = shared_data / "formats/bdf"
    assert amplifier_flags(folder / "Newtest17-256.bdf")["cms_in_range"]
    out_of_range = play(folder / "MK2_speedmode7_CMS_not_in_range_battery_charged.bdf")
    assert set(out_of_range.channel("Status").astype(int) >> 20 & 15) == {0b1000}


@pytest.mark.parametrize("physical", [(0, 7), (0, 255), (-187470, 187470)])
def test_codes_are_read_whether_or_not_the_range_applies_to_them(tmp_path, physical):
    codes = np.zeros(1024, int)
    codes[[100, 300, 500]] = 1, 2, 7
    spread = np.round(codes / physical[1] * (2**24 - 1)) - 2**23
    path = bdf(tmp_path / "a.bdf", codes + 0x1C0000 if physical[0] else spread, "", physical)
    assert play(path).events == [(100, "1"), (300, "2"), (500, "7")]


@pytest.mark.parametrize("version", ["1.25", "2.20"])
@pytest.mark.parametrize(("unit", "code", "factor"), [("uV", 4275, 1), ("mV", 4274, 1000)])
def test_both_versions_of_gdf_give_microvolts(tmp_path, version, unit, code, factor):
    first, counts = version < "2", smooth_counts(400, 2)
    head = bytearray(f"GDF {version}".encode().ljust(168) + bytes(600))
    head[168:184] = b"2020010112000000" if first else bytes(16)
    struct.pack_into("<q", head, 184, 768 if first else 3)
    struct.pack_into("<q3I", head, 236, 4, 1, 1, 2)
    struct.pack_into("16s16s", head, 256, b"Cz", b"Pz")
    units = unit.encode().ljust(8) * 2 if first else bytes(12) + struct.pack("<2H", code, code)
    ranges = (-400, -400, 600, 600, -2000, -2000, 2000, 2000)
    struct.pack_into("<16s4d4" + "dq"[first], head, 256 + 2 * 96, units, *ranges)
    struct.pack_into("<4I", head, 256 + 2 * 216, 100, 100, 3, 3)
    body = counts.reshape(4, 100, 2).transpose(0, 2, 1).astype("<i2").tobytes()
    (tmp_path / "a.gdf").write_bytes(head + body + b"\1" + bytes(7))
    np.testing.assert_allclose(play(tmp_path / "a.gdf").data, (counts / 4 + 100) * factor)


def curry_file(path, rows, trigger):
    """10 s at 250 Hz, with a stimulus each second. Rows are a code, a first and a last sample."""
    info = synthetic.stream(1, 250.0, trigger)
    synthetic.recording(info, 10, range(250, 2400, 250)).tofile(path)
    rows = sorted([(1, at, at) for at in range(250, 2400, 250)] + rows, key=lambda row: row[1])

    def listed(name, lines):
        return "\n".join([f"{name} START_LIST", *lines, f"{name} END_LIST\n"])

    parameters = (
        f"DATA_PARAMETERS START\nNumChannels = {len(info.names)}\nNumSamples = 2500\n"
        "SampleFreqHz = 250\nDATA_PARAMETERS END\n"
        "DEVICE_PARAMETERS START\nDataUnit = uV\nDEVICE_PARAMETERS END\n"
    )
    path.with_suffix(".cdt.dpa").write_text(parameters + listed("LABELS", info.names), "ascii")
    events = [f"{first} 0 {code} -1 {first} {last}" for code, first, last in rows]
    path.with_suffix(".cdt.cef").write_text(listed("NUMBER_LIST", events), "ascii")
    return path


def outcomes_of(path):
    played = play(path)
    return sorted(synthetic.play(played.info, played.items).of(Outcome), key=lambda o: o.onset_s)


@pytest.mark.parametrize("trigger", [False, True])
def test_currys_impedance_checks_are_gaps_and_its_bad_blocks_are_artifacts(tmp_path, trigger):
    spans = [(700010, 0, 300), (700010, 950, 1300), (700000, 1900, 2100)]
    outcomes = outcomes_of(curry_file(tmp_path / "a.cdt", spans, trigger))
    assert [one.onset_s for one in outcomes] == list(range(1, 10))
    expected = "gap accepted accepted gap gap accepted accepted artifact accepted"
    assert [one.outcome for one in outcomes] == expected.split()
    assert all("impedance check" in one.reason for one in outcomes if one.outcome == "gap")


def test_no_trial_of_a_real_impedance_check_is_accepted(shared_data):
    path = shared_data / "formats/curry/Float.cdt"
    sfreq = play(path).info.sfreq
    inside = [one for one in outcomes_of(path) if 1500 <= one.onset_s * sfreq <= 3000]
    assert [one.outcome for one in inside] == ["gap"] * 5
