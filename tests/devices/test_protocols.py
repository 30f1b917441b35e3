"""Each parser on bytes written from the protocol's description, never by our emulators."""

import struct
import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rtstpe.devices.tcp.actiview import ActiViewSession
from rtstpe.devices.tcp.actiview_checks import frame_width, options_for, steady_rate
from rtstpe.devices.tcp.curry import CurrySession
from rtstpe.devices.tcp.link import LinkError, ProtocolError
from rtstpe.devices.tcp.packets import MAX_BODY_BYTES
from rtstpe.devices.tcp.scan import ScanSession
from rtstpe.devices.tcp.session import Block, Event
from rtstpe.errors import InputError
from rtstpe.model.items import Notice
from rtstpe.stream.source import Address
from tests.support import amplifiers as wire
from tests.support.amplifiers import of


class Pieces:
    """Stands in for a connection that delivers these pieces and closes."""

    def __init__(self, pieces):
        self.pieces, self.sent = [piece for piece in pieces if piece], b""

    def send(self, content):
        self.sent += content

    def receive(self):
        if not self.pieces:
            raise LinkError("closed the connection")
        return self.pieces.pop(0)


def parse(vendor, pieces, query=""):
    session, link = vendor(Address.parse(f"any://host?{query}")), Pieces(pieces)
    info = session.start(link)
    received = [one for piece in (b"", *link.pieces) for one in session.take(piece)]
    return info, received, link.sent


def rows(received):
    return [row for block in of(received, Block) for row in block.data.tolist()]


ACTIVIEW = bytes.fromhex("200000 e0ffff 000098   ffff7f 000080 010083   010000 ffffff 0500b8")
SCAN_START = bytes.fromhex(
    "44415441 0001 0003 0000001c  1c000000 02000000 01000000 14000000 f4010000 02000000 0000003f"
) + wire.scan_labels(b"Cz", b"VEOG")
SCAN = SCAN_START + bytes.fromhex(
    "4354524c 0001 0001 00000002 abcd"  # Another packet in between.
    "44415441 0002 0001 0000000c  0200 feff 00ff   ff7f 0080 07ff"
    "44415441 0002 0002 0000000c  40420f00 c0bdf0ff 09ff0001"
)
CURRY_START = bytes.fromhex(
    "44415441 0001 0002 00000000 00000018 00000018"
    "18000000 03000000 e8030000 04000000 00000000 00000000"
) + wire.curry_channels(("Cz", 0, 0), ("Größe", 2, -1), ("T", 3, -3))
CURRY = CURRY_START + bytes.fromhex(
    "44415441 0002 0001 00000064 0000000c 0000000c  0000c03f 000020c1 00007f47"
    "44415441 0004 0001 00000000 00000004 00000004  00409c45"  # Impedances.
    "44415441 0002 0001 0000006a 0000000c 0000000c  0000803e 00000000 00057f47"
)
ROUTES = {
    "actiview": (ActiViewSession, ACTIVIEW, "channels=2&rate=2048&check=off"),
    "scan": (ScanSession, SCAN, ""),
    "curry": (CurrySession, CURRY, ""),
}


def test_actiview_values_are_signed_24_bit_with_the_status_unscaled():
    info, received, sent = parse(ActiViewSession, [ACTIVIEW], ROUTES["actiview"][2])
    assert rows(received) == [
        [1.0, -1.0, -6815744],
        [262143.96875, -262144.0, -8191999],
        [0.03125, -0.03125, 0xB80005 - 2**24],
    ]
    assert (info.names, info.trigger_mask, sent) == (("A1", "A2", "Status"), 0xFFFF, b"")


def test_actiview_groups_come_in_order_and_are_not_eeg():
    query = "channels=33&rate=512&ex=yes&sensors=7&aib=2&labels=Fz,VEOG&check=off"
    info = parse(ActiViewSession, [b"\0"], query)[0]
    assert info.names[:3] + info.names[32:34] == ("Fz", "VEOG", "A3", "B1", "EX1")
    assert info.names[-4:] == ("AUX7", "AIB1", "AIB2", "Status")
    kinds = [channel.kind for channel in info.channels]
    assert kinds == ["eeg", "eog", *["eeg"] * 31, *["aux"] * 17, "trigger"]


def test_scan_counts_of_both_widths_are_scaled_and_events_kept_whole():
    info, received, sent = parse(ScanSession, [SCAN])
    assert rows(received) == [[1, -1, 0xFF00], [16383.5, -16384, 0xFF07], [5e5, -5e5, 0xFF09]]
    assert [(c.name, c.kind) for c in info.channels] == [
        ("Cz", "eeg"),
        ("VEOG", "eog"),
        ("Event", "trigger"),
    ]
    assert (info.sfreq, info.trigger_mask) == (500, 0xFF)
    assert sent == bytes.fromhex(
        "4354524c 0003 0005 00000000  4354524c 0003 0001 00000000  4354524c 0003 0003 00000000"
    )


def test_curry_floats_labels_and_missing_samples():
    info, received, sent = parse(CurrySession, [CURRY])
    assert rows(received) == [[1.5, -10, 65280], [0.25, 0, 65285]]
    assert [block.skipped for block in received] == [0, 5]
    assert [(c.name, c.kind) for c in info.channels] == [
        ("Cz", "eeg"),
        ("Größe", "aux"),
        ("T", "trigger"),
    ]
    assert (info.sfreq, info.trigger_channel) == (1000, "T")
    assert sent == b"".join(b"CTRL\0\2\0" + bytes([request]) + bytes(12) for request in (6, 3, 8))


def test_acquisition_is_started_only_when_asked():
    assert b"CTRL\0\2\0\1" in parse(ScanSession, [SCAN], "start=yes")[2]
    assert b"CTRL\0\2\0\x0a" in parse(CurrySession, [CURRY], "start=yes")[2]


def test_curry_events_are_placed_by_sample_even_across_the_counter_wrapping():
    block = np.zeros((10, 3))
    stream = [
        CURRY_START,
        wire.curry_event(4, 2**31 - 12),
        wire.curry_samples(block, 2**31 - 20),
        wire.curry_event(0, 2**31 - 3, "eyes open"),
        wire.curry_event(9, 5),
    ]
    received = parse(CurrySession, stream, "trigger=none")[1]
    assert of(received, Event) == [Event(-2, "4"), Event(7, "eyes open")]
    assert "make no trials" in of(received, Notice)[0].text
    wrapping = [CURRY_START, wire.curry_samples(block, 2**32 - 4), wire.curry_samples(block, 6)]
    assert [block.skipped for block in parse(CurrySession, wrapping)[1]] == [0, 0]


def test_curry_says_what_keeps_it_from_streaming():
    with pytest.raises(LinkError, match="no amplifier"):
        parse(CurrySession, [wire.curry_info(-1, -1)])
    with pytest.raises(InputError, match="uncompressed"):
        parse(CurrySession, [CURRY_START, wire.curry_packet(b"DATA", 2, 2, bytes(9))])
    with pytest.raises(LinkError, match="changed its set-up"):
        parse(
            CurrySession, [CURRY_START, wire.curry_packet(b"CTRL", 1, 1), wire.curry_info(3, 250)]
        )


@pytest.mark.parametrize("route", ROUTES)
@given(data=st.data())
def test_bytes_split_anywhere_give_the_same_samples(route, data):
    vendor, content, query = ROUTES[route]
    cuts = sorted(data.draw(st.sets(st.integers(0, len(content)), max_size=60)))
    pieces = [content[a:b] for a, b in zip([0, *cuts], [*cuts, len(content)], strict=True)]
    whole, split = parse(vendor, [content], query), parse(vendor, pieces, query)
    assert (split[0], rows(split[1])) == (whole[0], rows(whole[1]))


@pytest.mark.parametrize("route", ROUTES)
def test_bytes_cut_short_anywhere_give_only_whole_true_samples(route):
    vendor, content, query = ROUTES[route]
    whole, lengths = rows(parse(vendor, [content], query)[1]), set()
    for end in range(len(content)):
        try:
            got = rows(parse(vendor, [content[:end]], query)[1])
        except LinkError:
            got = []
        assert got == whole[: len(got)]
        lengths.add(len(got))
    assert max(lengths) == len(whole) - 1


@given(size=st.integers(MAX_BODY_BYTES + 1, 2**32 - 1), in_handshake=st.booleans())
def test_an_absurd_length_is_refused_from_its_header_alone(size, in_handshake):
    for vendor, start, header in (
        (ScanSession, SCAN_START, b"DATA\0\2\0\2" + struct.pack(">I", size)),
        (CurrySession, CURRY_START, b"DATA\0\2\0\1" + struct.pack(">III", 0, size, size)),
    ):
        tracemalloc.start()
        with pytest.raises(ProtocolError, match=str(size)):
            parse(vendor, [header] if in_handshake else [start, header])
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert peak < 2**20


@pytest.mark.parametrize("count", [0, -5, 2**31 - 1])
def test_an_absurd_channel_count_is_refused(count):
    for vendor, info in ((ScanSession, wire.scan_info), (CurrySession, wire.curry_info)):
        with pytest.raises(ProtocolError, match="past belief"):
            parse(vendor, [info(count)])


@pytest.mark.filterwarnings("ignore:overflow")
@pytest.mark.parametrize("route", ["scan", "curry"])
@given(data=st.data())
def test_damaged_bytes_give_a_known_error_or_frames_of_the_announced_width(route, data):
    vendor, content, _ = ROUTES[route]
    damaged = bytearray(content)
    places = st.integers(0, 50) | st.integers(len(content) - 90, len(content) - 1)
    for at, value in data.draw(st.lists(st.tuples(places, st.integers(0, 255)), max_size=4)):
        damaged[at] = value
    try:
        info, received, _ = parse(vendor, [bytes(damaged)])
    except (LinkError, InputError):
        return
    assert all(len(row) == len(info.channels) for row in rows(received))


@pytest.mark.parametrize("channels", [8, 32, 64, 72, 136, 280])
@pytest.mark.parametrize(("status", "offsets_uv"), [(True, 20_000), (True, 0), (False, 5000)])
def test_actiview_frame_width_shows_in_the_data(channels, status, offsets_uv):
    values = wire.actiview_counts(256, channels, status, offsets_uv).ravel()
    assert frame_width(values, 33) == channels + status


def test_featureless_data_give_no_verdict_on_the_width():
    assert frame_width(np.zeros(9000, np.int32), 33) is None
    assert frame_width(wire.actiview_counts(256, 32, False, 0).ravel(), 33) is None


def test_the_advice_names_actiview_groups():
    assert options_for(73, True) == "channels=64&ex=8"
    assert options_for(47, False) == "channels=32&ex=8&sensors=7&status=off"
    assert options_for(20, True) == "channels=19"


def test_a_rate_is_judged_only_from_steady_arrivals():
    frames = np.arange(1, 129) * 16
    arrivals = frames / 2048 + np.random.default_rng(0).exponential(0.003, 128)
    assert steady_rate(arrivals, frames) == pytest.approx(2048, rel=0.01)
    assert steady_rate(np.maximum(arrivals, 0.55) + frames * 1e-7, frames) is None
