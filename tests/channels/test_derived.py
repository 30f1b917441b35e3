"""Derived channels, the baseline and linked mastoids, against MNE and plain arithmetic."""

import mne
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from mne.baseline import rescale

from rtstpe import Channel, InputError, Marker, Processor, Settings, StreamInfo
from rtstpe.channels.expression import parse_expression
from rtstpe.model.results import Score
from tests.support.synthetic import play, recording, regular

NAMES = ("Cz", "PO7", "PO8", "M2", "EOG")
SIDES = [{"name": "a", "codes": 1, "side": "left"}, {"name": "b", "codes": 2, "side": "right"}]
AWKWARD = ("Fp1", "F7", "Fp1-F7", "EEG Cz-REF", "EOG", "left eye (V)", "2", "mean")


def info_of(names=NAMES):
    channels = tuple(Channel(name, "eog" if name == "EOG" else "eeg") for name in names)
    return StreamInfo(sfreq=250.0, channels=channels, exact_stamps=True)


def signal(trials):
    data = recording(info_of(NAMES[:4]), trials + 2, 250 * np.arange(1, trials + 1), noise=8)
    data[:, 1] *= 0.5
    return np.hstack([data, np.roll(data[:, :1], 77)])


def run(trials=4, data=None, names=NAMES, **settings):
    markers = [Marker(at + 1.0, str(1 + at % 2)) for at in range(trials)]
    info = info_of(names)
    return play(
        info, [*markers, *regular(info, signal(trials) if data is None else data, 250)], **settings
    )


def rows(played, name, method="filtered"):
    return np.array([trial.data[trial.channels.index(name)] for trial in played.trials(method)])


@pytest.mark.parametrize(
    ("text", "weights"),
    [
        ("Fp1-F7", {"Fp1-F7": 1}),
        ("Fp1 - F7", {"Fp1": 1, "F7": -1}),
        ("F7-fp1", {"F7": 1, "Fp1": -1}),
        ("EOG - Fp1", {"EOG": 1, "Fp1": -1}),
        ("Fp1-F7-EEG Cz-REF", {"Fp1-F7": 1, "EEG Cz-REF": -1}),
        (
            "MEAN(cz, left eye (V)) \N{MINUS SIGN} 2",
            {"EEG Cz-REF": 0.5, "left eye (V)": 0.5, "2": -1},
        ),
        ("-2*mean + (Fp1 + F7) / 4", {"mean": -2, "Fp1": 0.25, "F7": 0.25}),
    ],
)
def test_expressions_with_awkward_names(text, weights):
    found = parse_expression(text, AWKWARD, {})
    assert {name: each for name, each in zip(AWKWARD, found[0], strict=True) if each} == weights
    assert not found[1].any()


@given(st.lists(st.sampled_from([*AWKWARD, *"()-+*/, 0", "mean(", "lateral("]), max_size=12))
def test_any_text_gives_weights_or_a_clear_error(parts):
    try:
        assert np.isfinite(parse_expression("".join(parts), AWKWARD, {})).all()
    except InputError as error:
        assert str(error).endswith(".")


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"derive": "X=mean(Cz,PO9)"}, "Cannot derive X.*Unknown channel 'PO9'"),
        ({"derive": "X=__import__('os')"}, "no function '__import__'"),
        ({"derive": "X=mean(Cz,PO7"}, "closing bracket"),
        ({"derive": "X=Cz * PO7"}, "a number"),
        ({"derive": "X=Cz - Cz"}, "always zero"),
        ({"derive": "X=" + "(" * 500 + "Cz" + ")" * 500}, "nested"),
        ({"derive": "cz=PO7 - PO8"}, "channel of that name"),
        ({"derive": "mean(Cz,PO7)"}, "NAME=EXPRESSION"),
        ({"derive": "X=lateral(PO7,PO8)", "event": "left=1"}, "conditions with a side"),
        ({"derive": "X=lateral(PO7)", "condition": SIDES}, "a left and a right"),
        ({"derive": "X=Cz - M2", "bad": "X"}, "derived"),
        ({"baseline": (-200, 0)}, "in seconds"),
        ({"baseline": (0, -0.1)}, "start before"),
        ({"reference": "M1,M2"}, "--recording-reference"),
    ],
)
def test_what_cannot_work_is_refused_before_the_run(settings, words):
    with pytest.raises(InputError, match=words):
        Processor(info_of(), Settings(**settings))


@pytest.mark.parametrize("mode", ["live", "batch"])
def test_clusters_pairs_and_contralateral_minus_ipsilateral(mode):
    derive = ["ROI=mean(Cz,PO7,PO8)", "V=ROI - EOG", "N2pc=lateral(PO7,PO8)"]
    played = run(derive=derive, condition=SIDES, channels="N2pc,Cz", mode=mode)
    plain = run(channels=NAMES, mode=mode)
    cz, left, right, _, eog = (rows(plain, name) for name in NAMES)
    assert played.trials()[0].channels == ("N2pc", "Cz", "ROI", "V")
    np.testing.assert_allclose(rows(played, "V"), (cz + left + right) / 3 - eog, atol=1e-4)
    np.testing.assert_allclose(rows(played, "N2pc")[::2], (right - left)[::2], atol=1e-4)
    np.testing.assert_allclose(rows(played, "N2pc")[1::2], (left - right)[1::2], atol=1e-4)


def test_it_is_bad_without_a_source_or_a_side_and_its_sources_can_reject_a_trial():
    derive, data = ["ROI=mean(Cz,M2)", "L=lateral(PO7,PO8)"], signal(4)
    data[:, 3] = np.nan
    played = run(data=data, derive=derive, bad="M2", condition=SIDES[0], event="c=2")
    assert [trial.bad for trial in played.trials()[:2]] == [("M2", "ROI"), ("M2", "ROI", "L")]
    assert np.isfinite(rows(played, "L")).all() and rows(played, "L")[0].any()
    warnings = " ".join(played.summary["warnings"])
    assert "while a source is bad: M2" in warnings and "no side: c" in warnings
    data = signal(4)
    data[530:560, 4] += 300
    assert run(data=data, blinks="keep").outcomes == ["accepted"] * 4
    assert run(data=data, derive="V=Cz - EOG", blinks="keep").outcomes == [
        "accepted",
        "artifact",
        *["accepted"] * 2,
    ]


@pytest.mark.parametrize("mode", ["live", "batch"])
def test_methods_treat_it_as_a_recorded_channel_and_spatial_is_not_disturbed(mode):
    data, methods = signal(24), ("template", "wavelet", "wiener", "spatial")
    rule = {"name": "r", "channel": "roi", "component": "N100", "when": "below", "threshold": 0}
    settings = {"condition": SIDES, "methods": methods, "mode": mode}
    derived = run(24, derive=["ROI=mean(Cz,PO7)", "L=lateral(PO7,PO8)"], rule=rule, **settings)
    recorded = run(24, data[:, :2].mean(axis=1, keepdims=True), ["ROI"], rule=rule, **settings)
    for method in methods[:3]:
        np.testing.assert_allclose(
            *(rows(p, "ROI", method) for p in (derived, recorded)), atol=0.01
        )
    assert derived.decisions[-1].value == pytest.approx(recorded.decisions[-1].value, abs=0.01)
    plain = run(24, **settings)
    np.testing.assert_array_equal(*(rows(p, "spatial", "spatial") for p in (derived, plain)))
    assert [each.score for each in derived.of(Score)] == [each.score for each in plain.of(Score)]


def test_a_component_in_the_baseline_gets_a_warning():
    def warnings(**settings):
        return str(
            run(0, component=["A:neg:-100:0", "B:neg:0:100"], **settings).summary["warnings"]
        )

    assert "A overlaps the baseline" in warnings() and "B overlaps" not in warnings()
    assert "overlaps" not in warnings(baseline=(-0.2, -0.1))


def test_a_lateral_channel_does_not_give_the_target_away():
    """The response is the same in both conditions, and larger on the right."""
    played = run(60, derive="L=lateral(PO7,PO8)", channels="Cz", condition=SIDES)
    assert np.mean(rows(played, "L")[1::2, 75] - rows(played, "L")[::2, 75]) > 5
    assert played.summary["auc"] < 0.75


@pytest.mark.parametrize("baseline", [(-0.8, -0.6), (-0.1, 0.1), None])
def test_the_baseline_is_mnes(baseline):
    epoch = {"tmin": -0.8, "tmax": 0.2, "component": "LRP:neg:-100:0"}
    bare = rows(run(no_baseline=True, **epoch), "Cz")
    assert abs(bare[:, :201].mean(axis=1)).min() > 1e-4
    expected = rescale(bare, np.arange(-200, 51) / 250, baseline, verbose="error")
    np.testing.assert_allclose(
        rows(run(baseline=baseline or "off", **epoch), "Cz"), expected, atol=1e-4
    )


@pytest.mark.parametrize(
    ("settings", "flat"),
    [
        ({"reference": "mastoids"}, False),
        ({"reference": "M1,M2", "recording_reference": "m1"}, False),
        ({"reference": "mastoids", "recording_reference": "M1"}, True),
        ({"reference": "average", "recording_reference": "M1"}, False),
        ({"reference": "average", "recording_reference": "M1"}, True),
    ],
)
def test_a_reference_that_includes_the_recordings_own_is_mnes(settings, flat):
    data, names = signal(4)[:, :4], NAMES[:4]
    raw = mne.io.RawArray(data.T, mne.create_info(names, 250, "eeg"), verbose="error")
    with mne.use_log_level("error"):
        raw.add_reference_channels("M1")
        given = raw.get_data().T.astype("f4") if flat else data
        raw.set_eeg_reference("average" if settings["reference"] == "average" else ["M1", "M2"])
    played = run(data=given, names=[*names, "M1"] if flat else names, **settings)
    expected = run(data=raw.get_data(names).T.astype("f4"), names=names)
    np.testing.assert_allclose(rows(played, "Cz"), rows(expected, "Cz"), atol=1e-3)
    assert ("only one mastoid" in str(played.summary["warnings"])) == (
        "recording_reference" not in settings
    )
