"""Streams' XML, written out by hand."""

import pytest

from rtstpe import InputError
from rtstpe.channels.description import describe_stream


def xml(count, desc="", name="Amp", kind="EEG", rate=250):
    return (
        f"<?xml version='1.0'?><info><name>{name}</name><type>{kind}</type><channel_count>{count}"
        f"</channel_count><nominal_srate>{rate}</nominal_srate><channel_format>float32"
        f"</channel_format><desc>{desc}</desc></info>"
    )


def channels(*contents):
    return "<channels>" + "".join(f"<channel>{one}</channel>" for one in contents) + "</channels>"


def test_the_name_biosemi_alone_is_no_biosemi():
    assert describe_stream(xml(8, name="BioSemi")).info.device == "generic"
    labels = channels("<label>Trig1</label>", "<label>A1</label>")
    assert describe_stream(xml(2, labels)).info.trigger_mask == 0xFFFF


def test_neuroscans_scale_may_have_a_decimal_comma_and_spares_the_events():
    described = describe_stream(xml(3, "<settings><Resolusion>0,5</Resolusion></settings>"))
    assert described.scale.tolist() == [0.5, 0.5, 1]


def test_a_unicorn_has_eight_eeg_channels():
    kinds = [channel.kind for channel in describe_stream(xml(17, kind="Data")).info.channels]
    assert kinds == ["eeg"] * 8 + ["aux"] * 9


def test_doubtful_descriptions_give_warnings_and_the_unit_can_be_given():
    doubtful = xml(2, channels("<label>C&#01;z</label><unit>counts</unit>"))
    described = describe_stream(doubtful)
    assert described.info.names == ("Cz", "Ch2")
    assert "describes 1 channels but sends 2" in described.notices[0]
    assert "'counts'" in described.notices[1]
    assert describe_stream(doubtful, unit="0.02").scale.tolist() == [0.02, 0.02]
    with pytest.raises(InputError, match="Unknown unit 'furlongs'"):
        describe_stream(doubtful, unit="furlongs")


def test_only_locations_of_a_heads_size_are_used():
    place = "<location><X>0</X><Y>0</Y><Z>{}</Z></location>"
    info = describe_stream(xml(2, channels(place.format(90), place.format(0)))).info
    assert [channel.position for channel in info.channels] == [pytest.approx((0, 0, 0.13)), None]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (xml(10**9), "1 to 4096"),
        (xml(2)[:-9], "not valid XML"),
        (xml(2, rate=0), "--markers"),
        (xml(2, "<rtstpe><format>2</format></rtstpe>"), "newer rtstpe"),
    ],
)
def test_what_is_no_usable_signal_is_refused(text, words):
    with pytest.raises(InputError, match=words):
        describe_stream(text)
