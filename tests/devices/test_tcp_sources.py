"""The TCP clients against scripted servers, over loopback."""

import threading
import time

import numpy as np
import pytest
from pylsl import local_clock

from rtstpe import InputError, Settings, open_source
from rtstpe.errors import RunError
from rtstpe.model.items import Break, Chunk, ClockOffset, Marker, SourceState
from tests.support import amplifiers as wire
from tests.support.amplifiers import ScriptedServer, of, ramp, read_samples, read_until, samples
from tests.support.processes import free_port, unique_name, wait_until

SCHEMES = {"biosemi": "channels=8&rate=512&", "neuroscan": "", "curry": ""}


def scan_script(data, *, rate=500, labels=True, then=lambda server: None):
    def script(server):
        server.expect(12)
        server.send(wire.scan_info(data.shape[1] - 1, rate, resolution=1))
        server.expect(12)
        server.send(wire.scan_labels(b"Cz", b"Pz") if labels else b"")
        server.expect(12)
        server.send(wire.scan_packet(b"DATA", 2, 2, data.astype("<i4").tobytes()))
        then(server)

    return script


def curry_script(*packets, then=ScriptedServer.listen):
    def script(server):
        for reply in (wire.curry_info(), wire.curry_channels(("Cz", 0, 0), ("Pz", 0, 0))):
            server.expect(20)
            server.send(reply)
        server.expect(20)
        server.send(b"".join(packets))
        then(server)

    return script


def actiview_script(counts, rate):
    """Packets of 1/128 s, in real time, round and round."""
    packets = [wire.actiview_bytes(part) for part in np.split(counts, len(counts) * 128 // rate)]

    def script(server):
        start = time.monotonic()
        for number in range(128 * 60):
            time.sleep(max(0, start + number / 128 - time.monotonic()))
            server.send(packets[number % len(packets)])

    return script


def test_a_silent_server_and_a_closed_port_give_a_reason():
    def attempt(scheme):
        query = f"?{SCHEMES[scheme]}timeout=0.3"
        with (
            ScriptedServer(ScriptedServer.listen) as server,
            pytest.raises(InputError, match=r"accepted the connection but was silent for 0\.3 s"),
        ):
            open_source(f"{scheme}://{server.target}{query}")
        with pytest.raises(InputError, match=r"cannot be reached \(.*\)\. .* port"):
            open_source(f"{scheme}://127.0.0.1:{free_port()}{query}")

    wire.side_by_side(attempt, SCHEMES)


def test_ctrl_c_works_while_a_server_says_nothing(commands):
    with ScriptedServer(ScriptedServer.listen) as server:
        child = commands.start("info", f"neuroscan://{server.target}?timeout=600")
        wait_until(lambda: server.heard)
        child.interrupt()
        child.wait(30)
        assert "Traceback" not in child.output


@pytest.mark.parametrize(
    ("source", "words"),
    [
        ("biosemi://127.0.0.1:8888", "does not say what it sends"),
        ("curry://127.0.0.1:port", "not a host and a port"),
        ("neuroscan://127.0.0.1?strat=1", "Did you mean 'start'"),
        ("biosemi://127.0.0.1?channels=2&rate=512&labels=a,b,c", "3 names for 2 channels"),
    ],
)
def test_a_bad_address_is_refused_before_connecting(source, words):
    with pytest.raises(InputError, match=words):
        open_source(source)


def test_another_kind_of_server_is_named_as_such():
    def web(server):
        server.send(b"HTTP/1.1 400 Bad Request\r\n\r\n")
        server.listen()

    with ScriptedServer(web) as server, pytest.raises(InputError, match=r"HTTP.*port is CURRY's"):
        open_source(f"curry://{server.target}")


def test_scan_without_labels_is_read_and_left_as_it_was_found():
    script = scan_script(ramp(0, 2000, 3), labels=False, then=ScriptedServer.listen)
    with ScriptedServer(script) as server, open_source(f"neuroscan://{server.target}") as source:
        items = read_samples(source, 2000)
    assert source.info.names == ("Ch1", "Ch2", "Event")
    assert isinstance(items[0], ClockOffset)
    assert max(len(chunk.stamps) for chunk in of(items, Chunk)) == 125
    requests = [(3, 5), (3, 1), (3, 3), (3, 4), (1, 2)]
    assert server.heard == b"".join(wire.scan_packet(b"CTRL", *one) for one in requests)


def test_a_lost_server_is_rejoined_and_one_that_changed_stops_the_run():
    garbled = scan_script(ramp(50, 50, 3), then=lambda server: server.send(b"no packet at all"))
    scripts = scan_script(ramp(0, 50, 3)), garbled, scan_script(ramp(0, 50, 3), rate=1000)
    items = []
    with (
        ScriptedServer(*scripts) as server,
        open_source(f"neuroscan://{server.target}") as source,
        pytest.raises(RunError, match="rate went from 500 to 1000 Hz"),
    ):
        read_until(source, lambda _: False, items)
    assert np.array_equal(samples(items), ramp(0, 100, 3))
    story = [i.state if isinstance(i, SourceState) else type(i) for i in items[1:]]
    assert story == [Chunk, Break, "lost", "connected", Chunk, Break, "lost"]


def test_silence_is_reported_and_samples_end_it():
    told = threading.Event()

    def later(server):
        told.wait(60)
        server.send(wire.scan_packet(b"DATA", 2, 2, bytes(12)))
        server.listen()

    with (
        ScriptedServer(scan_script(ramp(0, 5, 3), then=later)) as server,
        open_source(f"neuroscan://{server.target}") as source,
    ):
        items = read_until(source, lambda items: of(items, SourceState))
        assert (items[-1].state, len(samples(items))) == ("silent", 5)
        assert "Start the acquisition" in items[-1].detail
        told.set()
        assert of(read_samples(source, 1), SourceState) == [SourceState("connected")]


def test_curry_events_and_gaps_land_on_their_samples():
    script = curry_script(
        wire.curry_samples(ramp(1000, 100), 1000),
        wire.curry_event(7, 1040),
        wire.curry_samples(ramp(1110, 100), 1110),
        wire.curry_event(8, 1150),
    )
    with ScriptedServer(script) as server, open_source(f"curry://{server.target}") as source:
        items = read_until(source, lambda items: len(of(items, Marker)) == 2)
    stamps = wire.stamps(items)
    marked = {m.label: samples(items)[abs(stamps - m.stamp).argmin(), 0] for m in of(items, Marker)}
    assert marked == {"7": 1040, "8": 1150}
    assert of(items, Break) == [Break("10 samples never came")]
    assert server.heard.endswith(wire.curry_packet(b"CTRL", 2, 9))


def test_lsl_markers_replace_a_servers_trigger_channel():
    name = unique_name()
    markers = wire.marker_outlet(name)
    with (
        ScriptedServer(scan_script(ramp(0, 50, 3), then=ScriptedServer.listen)) as server,
        open_source(f"neuroscan://{server.target}", Settings(markers=name)) as source,
    ):
        markers.push_sample(["go"], now := local_clock())
        items = read_until(source, lambda items: of(items, Marker) and of(items, Chunk))
    assert (source.info.trigger_channel, source.info.marker_stream) == (None, name)
    assert [offset.stream for offset in items[:2]] == ["signal", "markers"]
    assert of(items, Marker) == [Marker(now, "go")]
    assert now - 5 < wire.stamps(items)[-1] < local_clock()


def test_actiview_is_checked_against_the_address():
    counts = wire.actiview_counts(512, 40)

    def attempt(case):
        query, words, sent = case
        with ScriptedServer(actiview_script(sent, 512)) as server:
            address = f"biosemi://{server.target}?{query}"
            if words is None:
                with open_source(address) as source:
                    got = samples(read_samples(source, 512))[:512]
                assert np.array_equal(got, counts / [*[32] * 40, 1])
            else:
                with pytest.raises(InputError, match=words), open_source(address) as source:
                    read_until(source, lambda _: False)

    wire.side_by_side(
        attempt,
        [
            ("channels=32&ex=8&rate=512", None, counts),
            ("channels=32&rate=512", "sends 41 channels.*try channels=32&ex=8", counts),
            ("channels=81&rate=256", "sends 41 channels", counts),
            ("channels=40&rate=2048", "sends 512 samples a second, not 2048", counts),
            ("channels=39&rate=512", "not the status word", counts[:, :40]),
        ],
    )
