"""Caps, standard names and users' files, against MNE's own positions."""

from pathlib import Path

import mne
import numpy as np
import pytest

from rtstpe import Channel, InputError, StreamInfo
from rtstpe.channels.caps import cap_names
from rtstpe.channels.kinds import kind_of
from rtstpe.channels.montage import apply_montage
from rtstpe.channels.names import bank_names

MNE_FILES = Path(mne.__file__).parent / "channels" / "data" / "montages"
SITES = {
    "Fz": (0, 0.06, 0.12),
    "Cz": (0, 0, 0.14),
    "T7": (-0.085, 0, 0.04),
    "T8": (0.085, 0, 0.04),
    "Oz": (0, -0.09, 0.04),
}


def stream(names):
    return StreamInfo(sfreq=512, channels=tuple(Channel(name, kind_of(name)) for name in names))


def positions(info):
    return np.array([channel.position for channel in info.channels if channel.kind == "eeg"])


def by_mne(cap, **size):
    montage = mne.channels.make_standard_montage(cap_names()[cap.lower()], **size)
    info = mne.create_info(montage.ch_names, 512, "eeg").set_montage(montage)
    return {channel["ch_name"]: channel["loc"][:3] for channel in info["chs"]}


def applied(names, montage):
    once = apply_montage(stream(names), montage and str(montage))
    assert apply_montage(once, montage and str(montage)) == once
    return once


def test_standard_names_get_mnes_positions_and_others_none():
    info, expected = (
        applied(["EEG CZ", "Fp1.", "T3", "Mystery", "EOG"], None),
        by_mne("standard_1005"),
    )
    for channel, site in zip(info.channels, ("Cz", "Fp1", "T3"), strict=False):
        assert channel.position == pytest.approx(expected[site], abs=1e-6)
    assert [channel.position for channel in info.channels[3:]] == [None, None]


def test_biosemis_inputs_are_not_taken_for_10_20_sites():
    assert not any(channel.position for channel in applied(bank_names(256), None).channels)


@pytest.mark.parametrize("size", [16, 32, 64, 128, 160, 256])
def test_each_biosemi_cap_names_and_places_its_inputs_and_leaves_out_the_rest(size):
    info = applied(["Trig1", *bank_names(256), "EX1"], f"BioSemi{size}")
    expected = by_mne(f"biosemi{size}")
    assert info.names[1 : size + 1] == tuple(expected)
    assert np.allclose(positions(info), list(expected.values()), atol=1e-6)
    assert len(set(info.names)) == 258


def test_the_64_cap_has_cz_on_b16():
    assert applied(bank_names(64), "biosemi64").names[47] == "Cz"


@pytest.mark.parametrize(
    ("names", "montage", "words"),
    [
        (["Cz"], "biosemi46", "Did you mean 'biosemi"),
        (bank_names(64), "standard_1020", "does not name"),
        (["Cz", "Pz"], "biosemi128", "does not name"),
        (["Ch1", "Ch2"], "biosemi16", "must list 2 channels"),
    ],
)
def test_a_montage_that_does_not_fit_is_refused(names, montage, words):
    with pytest.raises(InputError, match=words):
        applied(names, montage)


def table(header, row, scale=1.0, axes=lambda x, y, z: (x, y, z)):
    points = (axes(*np.multiply(point, scale).round(6).tolist()) for point in SITES.values())
    return "\n".join([header, *(row.format(n, *at) for n, at in zip(SITES, points, strict=True))])


@pytest.mark.parametrize(
    ("suffix", "text", "encoding"),
    [
        (".tsv", table("name\tx\ty\tz\ttype", "{}\t{}\t{}\t{}\tcup"), "utf-8"),
        (
            ".csv",
            table("Lab 2\n\nLabel;X (cm);Y (cm);Z (cm)", "{};{};{};{}", 100).replace(".", ","),
            "utf-16",
        ),
        (".sfp", table("", "{}   {}  {} {}", 1000), "utf-8-sig"),
        (".xyz", table("", "1\t{1}\t{2}\t{3}\t{0}", 100, lambda x, y, z: (y, -x, z)), "ascii"),
        (
            ".txt",
            table(
                "Nasion 105 0 0\nLPA 5 80 0\nRPA 5 -80 0",
                "{} {} {} {}",
                1000,
                lambda x, y, z: (y + 5, -x, z),
            ),
            "ascii",
        ),
    ],
    ids=["bids", "spreadsheet", "no header", "eeglab axes", "landmarks"],
)
def test_a_users_file_gives_the_same_head_in_any_form(tmp_path, suffix, text, encoding):
    (path := tmp_path / f"cap{suffix}").write_text(text, encoding, newline="\r\n")
    for names in (list(SITES), [f"Ch{number}" for number in range(1, 6)]):
        info = applied(names, path)
        assert info.names == tuple(SITES)
        assert np.allclose(positions(info), list(SITES.values()), atol=1e-6)


@pytest.mark.parametrize("file", ["biosemi32.txt", "GSN-HydroCel-128.sfp", "mgh60.elc"])
def test_vendors_files_agree_with_mnes_reading_of_them(file):
    expected = by_mne(Path(file).stem, head_size=None if "sfp" in file else "auto")
    metres = np.array(list(expected.values())) / (100 if "sfp" in file else 1)
    errors = positions(applied(expected, MNE_FILES / file)) - metres
    # For the last, MNE swaps the file's landmarks for those of its template head.
    assert abs(errors).max() < (0.02 if "elc" in file else 1e-6)


def test_brainvisions_angles_and_unplaced_electrodes(tmp_path):
    electrode = (
        "<Electrode><Name>{}</Name><Theta>{}</Theta><Phi>{}</Phi><Radius>{}</Radius></Electrode>"
    )
    rows = [("Fpz", 90, 90, 1), ("T7", -90, 0, 1), ("GND", 0, 0, 0)]
    text = "".join(electrode.format(*row) for row in rows)
    (path := tmp_path / "cap.bvef").write_text(f"<Electrodes>{text}</Electrodes>")
    placed = [channel.position for channel in applied(["Fpz", "T7", "GND"], path).channels]
    assert placed == [pytest.approx((0, 0.095, 0.04)), pytest.approx((-0.095, 0, 0.04)), None]


def test_a_list_of_names_labels_numbered_channels(tmp_path):
    (path := tmp_path / "names.txt").write_text("Cz\nM1\nVEOG\n")
    info = applied(["Ch1", "Ch2", "Ch3", "Event"], path)
    assert [(one.name, one.kind, bool(one.position)) for one in info.channels[:3]] == [
        ("Cz", "eeg", True),
        ("M1", "eeg", True),
        ("VEOG", "eog", False),
    ]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (
            table("name,x,y,z", "{},{},{},{}", 1, lambda x, y, z: (y, -x, z)),
            "not where their names",
        ),
        (table("name,x,y,z", "{},{},{},{}", 1, lambda x, y, z: (-x, y, z)), "x to the right"),
        (table("name,x,y,z\nPz,0,-60,110", "{},{},{},{}"), "'Pz' lies far"),
        (table("name,x,y,z\ncz,0,0,0.1", "{},{},{},{}"), "2 times"),
        (table("name,x,y,z\nPz,0,,0.1", "{},{},{},{}"), "line 2: a coordinate is missing"),
        (table("name,x,y,z\nPz,0,oops,0.1", "{},{},{},{}"), "line 2: 'oops'"),
        (table("", "{} {} {}"), "Add a header"),
    ],
    ids=["turned", "mirrored", "mixed units", "repeat", "hole", "typo", "two numbers"],
)
def test_a_faulty_file_is_refused_with_the_cause(tmp_path, text, words):
    (path := tmp_path / "cap.csv").write_text(text)
    with pytest.raises(InputError, match=words):
        applied(SITES, path)
