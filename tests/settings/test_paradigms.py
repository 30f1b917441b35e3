"""A paradigm gives defaults, and any other value wins, however it is given."""

from dataclasses import replace
from pathlib import Path

import pytest

from rtstpe import Channel, InputError, Processor, Settings, StreamInfo
from rtstpe.config.file import read_settings_file, settings_text
from rtstpe.config.flags import settings_from
from rtstpe.config.paradigm_channels import fitted_to_cap
from rtstpe.run.opening import open_source
from tests.support.erp_core import EXPERIMENTS

FORMAT_1 = Path(__file__).parents[1] / "storage" / "format_1"
SIDES = {"left": 1, "right": 2}
ERP_CORE = open_source("sim://?paradigm=p3").info


def cap(names, **more):
    return StreamInfo(sfreq=250, channels=tuple(map(Channel, names.split())), **more)


def saved(settings, folder):
    (folder / "settings.toml").write_text(settings_text(settings), encoding="utf-8")
    return read_settings_file(folder / "settings.toml")


def fitted(info, paradigm, **values):
    settings, notices = fitted_to_cap(Settings(paradigm=paradigm, **values), info)
    return settings, " ".join(notice.text for notice in notices)


@pytest.mark.parametrize(("paradigm", "expected"), EXPERIMENTS.items())
def test_the_defaults_are_erp_cores_and_cause_no_warning(paradigm, expected):
    settings, _ = fitted(ERP_CORE, paradigm.upper(), event=SIDES)
    (component,) = settings.component
    assert (component.from_ms / 1000, component.to_ms / 1000) == expected.window_s
    assert component.polarity == ("pos" if paradigm == "p3" else "neg")
    assert settings.baseline == expected.baseline_s and settings.band[0] == 0.1
    assert settings.blinks == "correct"
    assert settings.reference == (expected.reference or ("average",))
    site = settings.derive.get(settings.site, settings.site)
    assert site in (expected.sites[0], f"lateral({','.join(expected.sites)})")
    given = Settings(paradigm=paradigm, event=SIDES, methods=())
    assert Processor(ERP_CORE, given).summary()["warnings"] == []


def test_n100_is_the_default_and_no_paradigm_has_codes():
    assert Settings(paradigm="n100") == Settings()
    assert not any(Settings(paradigm=name).conditions for name in EXPERIMENTS)
    assert "brings no event codes" in fitted(ERP_CORE, "ern")[1]
    with pytest.raises(InputError, match="Did you mean 'n2pc'"):
        Settings(paradigm="n2p")


def test_other_values_win_in_any_order(tmp_path):
    # 1 to 20 Hz is the N100's default too, and is meant all the same.
    own = {"band": (1, 20), "reject": "off", "tmax": 0.6, "no_baseline": True}
    expected = Settings(paradigm="ern", **own)
    assert (expected.tmin, expected.tmax, expected.band) == (-0.6, 0.6, (1, 20))
    assert expected.reject is None and expected.baseline_s is None
    assert Settings(paradigm="ern").replace(**own) == expected
    assert Settings(**own).replace(seed=0).replace(paradigm="ern") == expected
    assert Settings(paradigm="p3", **own).replace(paradigm="ern") == expected
    assert Settings(paradigm="lrp").replace(paradigm="n100") == Settings()
    path = tmp_path / "own.toml"
    path.write_text('band = [1, 20]\nreject = "off"\ntmax = 0.6\nno_baseline = true')
    assert settings_from({"config": path, "paradigm": "ern"}) == expected
    path.write_text('paradigm = "ern"')
    assert settings_from({"config": path, **own}) == expected


def test_a_shorter_epoch_shortens_a_baseline_that_ends_at_the_event():
    assert Settings(paradigm="p3", tmin="-0.1").baseline_s == Settings().baseline_s
    assert Settings(paradigm="p3", tmin=-0.5).baseline_s == (-0.2, 0)
    assert Settings(paradigm="lrp", no_baseline=False).baseline_s == (-0.8, -0.6)


@pytest.mark.parametrize("own", [{}, {"reject": "off", "baseline": "off"}, {"baseline": None}])
def test_saved_settings_come_back_unchanged(tmp_path, own):
    settings, _ = fitted(ERP_CORE, "lrp", event=SIDES, **own)
    again = settings_from({"paradigm": "lrp"}, saved(settings, tmp_path))
    assert again == settings == fitted_to_cap(again, ERP_CORE)[0]


def test_another_paradigm_replaces_saved_defaults_and_keeps_saved_choices(tmp_path):
    own = {"event": SIDES, "band": (0.5, 20), "derive": "ROI=mean(Pz,Cz)"}
    first, _ = fitted(ERP_CORE, "n2pc", **own)
    second = fitted_to_cap(settings_from({"paradigm": "n170"}, saved(first, tmp_path)), ERP_CORE)[0]
    expected, _ = fitted(ERP_CORE, "n170", **own)
    assert second.replace(event=SIDES) == expected

    old = read_settings_file(FORMAT_1 / "settings.toml")
    switched, p3 = settings_from({"paradigm": "p3", "rule": []}, old), Settings(paradigm="p3")
    assert (switched.component, switched.reject) == (p3.component, p3.reject)
    assert switched.band == (1, 25)
    assert switched.event == Settings(**old).event


def test_a_paradigm_written_into_a_saved_file_is_not_ignored_in_silence(tmp_path):
    values = saved(Settings(), tmp_path)
    assert "give --paradigm p3" in fitted(ERP_CORE, **values | {"paradigm": "p3"})[1]


def test_a_cap_without_the_standard_channels_gets_the_nearest_and_a_warning():
    settings, warnings = fitted(cap("Fz Cz T5 T6 M1 M2"), "n2pc", event=SIDES)
    assert settings.reference == ("mastoids",) and "mean of M1 and M2" in warnings
    assert settings.derive == {"N2pc": "lateral(T5,T6)"} and "site is T5/T6" in warnings
    settings, warnings = fitted(cap("Fz Cz P8"), "n170")
    assert (settings.reference, settings.site) == ((), "P8") and "recording's own" in warnings
    settings, warnings = fitted(cap("TP9 AF7 AF8 TP10"), "p3")
    assert (settings.reference, settings.site) == ((), None) and "give --site" in warnings


def test_bad_and_unprocessed_channels_are_not_chosen_and_the_users_are_kept():
    settings, _ = fitted(ERP_CORE, "p3", bad="p9,Pz")
    assert (settings.reference, settings.site) == ((), "CPz")
    assert fitted(ERP_CORE, "p3", channels="Fz,Cz")[0].site == "Cz"
    own = {"reference": "none", "derive": "Mine=lateral(P7,P8)", "event": SIDES}
    settings, warnings = fitted(ERP_CORE, "n2pc", **own)
    assert (settings.reference, settings.site, warnings) == (("none",), "Mine", "")
    assert list(settings.derive) == ["Mine"]


def test_a_lateral_paradigm_needs_sides_and_a_pair_of_channels():
    assert fitted(ERP_CORE, "lrp", event={"go/left": 1, "go/right": 2})[0].sides == {
        "go/left": "left",
        "go/right": "right",
    }
    settings, warnings = fitted(ERP_CORE, "lrp", event={"right": 1, "wrong": 2})
    assert not settings.derive and "no condition has a side" in warnings
    with pytest.raises(InputError, match=r"--derive \"LRP=lateral\(LEFT,RIGHT\)\""):
        fitted(cap("Fz Cz C3"), "lrp", event=SIDES)
    # These are inputs of a BioSemi, far from the sites C3 and C4.
    with pytest.raises(InputError, match="--montage"):
        fitted(replace(cap("B1 B2 C3 C4"), device="biosemi"), "lrp", event=SIDES)
