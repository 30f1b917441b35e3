"""A damaged file gives true samples and a notice, or an error with its cause. Never garbage."""

import shutil

import numpy as np
import pytest

from rtstpe.errors import InputError
from rtstpe.replay.formats import FORMATS
from tests.support.recordings import play

#: The file to open, and the one that holds its samples.
RECORDINGS = {
    "formats/bdf/test_bdf_stim_channel.bdf": ".bdf",
    "formats/edf/test_utf8_annotations.edf": ".edf",
    "erp/openvibe_p300/data_sample_8ch.gdf": ".gdf",
    "formats/cnt/eeglab_test.cnt": ".cnt",
    "formats/curry/Float.cdt": ".cdt",
    "formats/brainvision/test.vhdr": ".eeg",
    "formats/brainvision/test_old_layout_latin1_software_filter.vhdr": ".eeg",
    "erp/eeglab_visual/eeglab_data.set": ".fdt",
    "formats/eeglab/test_raw_2021.set": ".set",
    "formats/fif/test_bin_raw.fif": ".fif",
    "formats/xdf/eeglab_test.xdf": ".xdf",
}


def copied(original, folder):
    for file in original.parent.glob(f"{original.name.partition('.')[0]}.*"):
        shutil.copyfile(file, folder / file.name)
    return folder / original.name


@pytest.mark.parametrize("name", RECORDINGS)
def test_a_file_cut_anywhere_gives_its_true_start_or_an_error(shared_data, tmp_path, name):
    path = copied(shared_data / name, tmp_path)
    whole, samples = play(path), path.with_suffix(RECORDINGS[name])
    content = samples.read_bytes()
    for size in (3, 100, 301, 1501, *(int(len(content) * share) | 1 for share in (0.3, 0.7, 0.97))):
        samples.write_bytes(content[:size])
        try:
            played = play(path)
        except InputError as error:
            assert path.stem in str(error) and "\n" not in str(error)
        else:
            np.testing.assert_array_equal(played.data, whole.data[: len(played.data)])
            assert "cut short" in played.notices


@pytest.mark.parametrize("suffix", sorted({end for form in FORMATS for end in form.suffixes}))
def test_empty_files_and_noise_are_refused(tmp_path, suffix):
    path = tmp_path / f"a{suffix}"
    for content in (b"", np.random.default_rng(1).bytes(20_000), b"Dear diary,\nit rained.\n"):
        path.write_bytes(content)
        with pytest.raises(InputError, match=f"a{suffix}"):
            play(path)


@pytest.mark.parametrize("name", RECORDINGS)
def test_noise_after_a_true_signature_is_refused(shared_data, tmp_path, name):
    path = copied(shared_data / name, tmp_path)
    for file in tmp_path.iterdir():
        file.write_bytes(file.read_bytes()[:12] + np.random.default_rng(2).bytes(20_000))
    with pytest.raises(InputError):
        play(path)


@pytest.mark.parametrize(
    ("name", "wrong", "remedy"),
    [
        ("bdf/test.bdf", "a.edf", "in BDF format.*Rename it a.bdf"),
        ("edf/test.edf", "a.bdf", "in EDF format.*Rename it a.edf"),
        ("edf/test.edf", "a.rec", "Rename it a.edf"),
        ("xdf/minimal.xdf", "a.csv", "Rename it a.xdf"),
        ("fif/test_bin_raw.fif", "a.set", "Rename it a.fif"),
        ("eeglab/test_raw_2021.set", "a.cnt", "rename it to .set"),
        ("curry/Float.cdt", "a.xyz", "no format that rtstpe reads"),
    ],
)
def test_a_misnamed_file_is_told_its_true_format(shared_data, tmp_path, name, wrong, remedy):
    shutil.copyfile(shared_data / "formats" / name, tmp_path / wrong)
    with pytest.raises(InputError, match=remedy):
        play(tmp_path / wrong)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"RIFF\0\0\0\0CNT LIST", "ANT Neuro"),
        (b"version https://git-lfs.github.com/spec/v1\n", "Git LFS pointer"),
        (b"\n<!DOCTYPE html><p>Sign in", "web page"),
        (b"\x1f\x8b\x08", "gzip"),
    ],
)
def test_impostors_are_recognised(tmp_path, content, cause):
    (tmp_path / "a.cnt").write_bytes(content)
    with pytest.raises(InputError, match=cause):
        play(tmp_path / "a.cnt")


@pytest.mark.parametrize(
    ("name", "lost"),
    [
        ("formats/brainvision/test.vhdr", "test.eeg"),
        ("formats/brainvision/test.vhdr", "test.vmrk"),
        ("formats/brainvision/test.eeg", "test.vhdr"),
        ("formats/curry/Float.cdt.dpo", "Float.cdt"),
        ("formats/curry/Legacy.dat", "Legacy.dap"),
        ("formats/curry/Legacy.dap", "Legacy.rs3"),
        ("erp/eeglab_visual/eeglab_data.set", "eeglab_data.fdt"),
    ],
)
def test_a_missing_companion_is_named(shared_data, tmp_path, name, lost):
    path = copied(shared_data / name, tmp_path)
    (tmp_path / lost).unlink()
    with pytest.raises(InputError, match=f"needs {lost}.*same folder"):
        play(path)


def test_a_missing_file_and_wrong_options_are_explained(shared_data):
    folder = shared_data / "formats/bdf"
    for rest, message in {
        "tset.bdf": "no file.*Did you mean 'test.bdf'",
        "test.bdf?bits=16": "no option 'bits'",
        "test.bdf?triger=A": "Did you mean 'trigger'",
        "test.bdf?unit=ohm": "Unknown unit",
        "test.bdf?rate=99": "rates are 2048",
        "test.bdf?trigger=Nope": "Unknown channel",
    }.items():
        with pytest.raises(InputError, match=message):
            play(f"{folder}/{rest}")
