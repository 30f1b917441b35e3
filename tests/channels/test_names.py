"""Names, kinds and units."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from rtstpe.channels.kinds import kind_of
from rtstpe.channels.names import bank_names, find_channel, mastoids, unique_names
from rtstpe.channels.units import microvolts_per
from rtstpe.errors import InputError

NAMES = ["EEG Cz", "Fp1.", "EEG O1-REF", "pz", "Pz", "C3-A2", "C4-A1", "C4-A2"]


@pytest.mark.parametrize(
    ("typed", "index"), [("cz", 0), (" FP1", 1), ("o1", 2), ("pz", 3), ("Pz", 4), ("c3", 5)]
)
def test_a_channel_is_found_as_people_type_it(typed, index):
    assert find_channel(typed, NAMES) == index


@pytest.mark.parametrize(
    ("typed", "words"), [("PZ", "could be pz, Pz"), ("C4", "could be"), ("C3-A1", "Unknown")]
)
def test_a_name_that_is_not_one_channel_is_refused(typed, words):
    with pytest.raises(InputError, match=words):
        find_channel(typed, NAMES)


def test_a_10_20_name_on_biosemis_inputs_points_to_the_cap():
    with pytest.raises(InputError, match="--montage biosemi64"):
        find_channel("Cz", bank_names(64))


@given(st.lists(st.sampled_from([None, "", " ", "Cz", "Cz-2", "Ch1", "Ch2", "Ch2-2"]), max_size=9))
def test_names_become_unique_and_a_label_stays_on_its_first_channel(labels):
    names = unique_names(labels)
    assert len(set(names)) == len(labels)
    assert all(names[labels.index(one)] == one for one in labels if one and one.strip())


def test_mastoids_are_preferred_and_biosemis_a1_is_no_earlobe():
    assert mastoids(["TP9", "TP10", "EEG M2", "EEG M1"]) == ("EEG M1", "EEG M2")
    assert mastoids(["Cz", "A1", "A2"]) == ("A1", "A2")
    with pytest.raises(InputError, match="EX1,EX2"):
        mastoids(bank_names(32))


@pytest.mark.parametrize(
    ("kind", "names"),
    [
        ("eeg", "Cz,A1,E12,H32,M1,Iz,O1,Channel 7,EEG 001,TP9,ch:00"),
        ("eog", "EOG1,VEOG,HEO,EOG left,LO1,IO2"),
        ("ecg", "ECG ECG,EKG"),
        ("emg", "EMG1,Chin"),
        ("aux", "EX1,EXG8,EX3_Box2,AUX16,Right AUX,AIB3,GSR1,Erg2,Resp,Temp,x_dir,AccZ"),
        ("trigger", "Trig1,Status,STI 014,DIG DTRIG,TRIGGER,Marker0,Event"),
    ],
)
def test_kinds_are_told_from_names_even_if_declared_eeg(kind, names):
    assert {kind_of(name, "EEG") for name in names.split(",")} == {kind}


def test_another_declared_type_wins():
    assert [kind_of("Cz", one) for one in ("EXG", "eog", "stim")] == ["aux", "eog", "trigger"]


@pytest.mark.parametrize(
    ("units", "factor"),
    [
        (["uV", "µV", "\N{GREEK SMALL LETTER MU}V", "microvolts", "Micro Volt", "-6", "[uv]"], 1),
        (["mV", "millivolts", "-3"], 1e3),
        (["V", "volts", "0"], 1e6),
        ([None, "", "counts", "g", "a.u.", "dev"], None),
    ],
)
def test_units(units, factor):
    assert {microvolts_per(unit) for unit in units} == {factor}
