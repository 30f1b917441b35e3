"""Only electrodes count as EEG, in the columns of any vendor's export or stream."""

import pytest

from rtstpe.channels.caps import cap_names, cap_positions
from rtstpe.channels.kinds import kinds_of
from rtstpe.channels.names import find_channel

# The EEG columns, and the others that come with them.
EXPORTS = {
    "OpenBCI": (
        "EXG Channel 0,EXG Channel 1",
        "Sample Index,Accel Channel 0,Not Used,Not Used-2,Other,Digital Channel 0 (D11),"
        "Analog Channel 0,Timestamp,Marker Channel,Timestamp (Formatted)",
    ),
    "Mind Monitor": (
        "RAW_TP9,RAW_AF7",
        "TimeStamp,Delta_TP9,Alpha_AF7,AUX_RIGHT,Accelerometer_X,Gyro_Z,HeadBandOn,HSI_TP9,"
        "Battery,PPG_IR,Heart_Rate,Optics1,Elements",
    ),
    "EmotivPRO": (
        "EEG.AF3,EEG.T7",
        "OriginalTimestamp,EEG.Counter,EEG.Interpolated,EEG.RawCq,EEG.BatteryPercent,MarkerIndex,"
        "EEG.MarkerHardware,CQ.AF3,CQ.Overall,EQ.T7,POW.AF3.BetaL,MOT.Q0,PM.Interest.Raw",
    ),
    "Emotiv EDF": ("AF3,F7", "COUNTER,INTERPOLATED,RAW_CQ,GYROX,SYNC,TIME_STAMP_s,CQ_F7"),
    "Emotiv LSL": ("AF3,Pz", "Timestamp,Counter,Interpolate,HardwareMarker,Markers"),
    "Unicorn": ("EEG 1,EEG 2", "Accelerometer X,Battery Level,Counter,Validation Indicator,DT"),
    "Cognionics": ("F7,A2", "ExG 1,ACC21,Packet Counter,TRIGGER"),
    "NeuroSky": ("Raw", "poorSignalQuality,Attention,lowAlpha,highBeta,blinkStrength"),
    "NeuroSky's connector": ("eegRawValue", "poorSignal,Luminance"),
    "Wearable Sensing": ("P3,C3,Fz", "X1,X2,Trigger,Time_Offset,ADC_Status,ADC_Sequence"),
    "Enobio": ("Ch1,Ch2,Ch3", "X,Y,Z"),
    "OpenViBE": ("Channel 1,Channel 2", "Epoch"),
    "unheard of": ("Fz,Cz,LM,Nose,VREF,Cz-2,C3-A2", "Helligkeit,Joystick 1,Zorg_Cz"),
}


@pytest.mark.parametrize(("eeg", "others"), EXPORTS.values(), ids=EXPORTS)
def test_counters_clocks_sensors_band_powers_and_contact_quality_are_not_eeg(eeg, others):
    names = [*others.split(","), *eeg.split(",")]
    kinds = kinds_of(names, ["EEG"] * len(names), ["microvolts"] * len(names))
    assert [name for name, kind in zip(names, kinds, strict=True) if kind == "eeg"] == eeg.split(
        ","
    )


def test_every_electrode_of_every_cap_is_eeg():
    for cap in {name.lower() for name in cap_names().values()}:
        names = list(cap_positions(cap))
        assert set(kinds_of(names)) == {"eeg"}, cap


@pytest.mark.parametrize(
    "names",
    ["MiPf,LLPf,RLPf,LMFr,RMFr,LDCe,RDCe,A1,A2", "Kanal 1,Kanal 2", "X1,X2,X3", "1Z,2LB,L4a,Cz,17"],
)
def test_a_naming_scheme_of_a_labs_own_stays_eeg(names):
    assert set(kinds_of(names.split(","))) == {"eeg"}


def test_a_type_or_unit_that_differs_from_the_electrodes_makes_a_channel_auxiliary():
    names = ["Ch1", "Ch2", "Cz"]
    assert kinds_of(names, types=["EEG", "Torque", "odd"]) == ["eeg", "aux", "eeg"]
    assert kinds_of(names, units=["uV", "kOhm", "odd"]) == ["eeg", "aux", "eeg"]
    assert kinds_of(names, ["Data"] * 3, ["counts"] * 3) == ["eeg"] * 3


def test_an_electrode_is_found_under_an_exports_prefix():
    assert find_channel("tp9", ["Alpha_TP9", "RAW_TP9"]) == 1
    assert find_channel("AF3", ["CQ.AF3", "EEG.AF3"]) == 1
