"""The operator stops the acquisition, starts it again, or checks the impedances."""

import numpy as np
import pytest

from rtstpe import InputError, Outcome, open_source
from rtstpe.devices.emulators.schedule import Mode, Schedule
from rtstpe.errors import RunError
from rtstpe.model.items import Break, Marker, SourceState
from tests.devices.test_tcp_sources import curry_script, scan_script
from tests.support import amplifiers as wire
from tests.support.amplifiers import ScriptedServer, of, ramp, read_until, samples
from tests.support.processes import unique_name
from tests.support.synthetic import play

ASK_INFO, ASK_LABELS, ASK_DATA = (wire.scan_packet(b"CTRL", 3, request) for request in (5, 1, 3))
IMPEDANCES = wire.scan_packet(b"DATA", 2, 2, np.array([5000, 7000], "<i4").tobytes())


def scan_notices(*requests):
    return b"".join(wire.scan_packet(b"CTRL", 2, request) for request in requests)


def curry_notices(*requests):
    return b"".join(wire.curry_packet(b"CTRL", 1, request) for request in requests)


def scan_restart(sent, rate=500, labels=(b"Cz", b"Pz")):
    """Sends these bytes, and then more samples only if it is asked again."""

    def script(server):
        server.send(sent)
        while (request := server.expect(12)) not in (ASK_DATA, b""):
            replies = {
                ASK_INFO: wire.scan_info(2, rate, 4, 1),
                ASK_LABELS: wire.scan_labels(*labels),
            }
            server.send(replies.get(request, b""))
        server.send(wire.scan_packet(b"DATA", 2, 2, ramp(100, 20, 3).astype("<i4").tobytes()))
        server.listen()

    return scan_script(ramp(0, 20, 3), then=script)


def read_through(case):
    scheme, *scripts = case
    with ScriptedServer(*scripts) as server, open_source(f"{scheme}://{server.target}") as source:
        return read_until(source, lambda items: 119 in samples(items))


def test_the_eeg_resumes_after_a_gap_that_names_its_reason():
    before, after = wire.curry_samples(ramp(0, 20), 0), wire.curry_samples(ramp(100, 20), 0)
    during = wire.curry_samples(ramp(900, 500), 20)
    values = wire.curry_packet(b"DATA", 4, 1, bytes(8))
    resumed = wire.curry_samples(ramp(100, 20), 520)
    stopped, check = "the acquisition was stopped", "an impedance check"
    cases = [
        (stopped, "neuroscan", scan_restart(scan_notices(2, 1))),
        (check, "neuroscan", scan_restart(scan_notices(3) + IMPEDANCES * 3 + scan_notices(1))),
        (check, "neuroscan", scan_restart(IMPEDANCES * 3 + scan_notices(2, 1))),
        (stopped, "neuroscan", scan_restart(scan_notices(2))),  # No notice of the start.
        (stopped, "curry", curry_script(before, curry_notices(2, 1)), curry_script(after)),
        (stopped, "curry", curry_script(before, curry_notices(2)), curry_script(after)),
        (stopped, "curry", curry_script(before, curry_notices(2, 1), after)),
        (check, "curry", curry_script(before, curry_notices(3), during, curry_notices(4), resumed)),
        (check, "curry", curry_script(before, values, values, during, curry_notices(4), resumed)),
    ]
    results = wire.side_by_side(read_through, [case[1:] for case in cases])
    for (reason, *_), items in zip(cases, results, strict=True):
        assert samples(items)[:, 0].tolist() == [*range(20), *range(100, 120)]
        last = max(at for at, item in enumerate(items) if isinstance(item, Break))
        assert items[last].reason.startswith(reason) and len(samples(items[:last])) == 20
        assert (np.diff(wire.stamps(items)) > 0).all()
        states = [state.state for state in of(items, SourceState)]
        assert set(states[:-1]) == {"silent"} and states[-1] == "connected"


def test_a_set_up_that_changes_during_a_stop_is_noticed():
    def attempt(case):
        words, rate, labels = case

        def again(server):
            for reply in (wire.scan_info(2, rate), wire.scan_labels(*labels)):
                server.expect(12)
                server.send(reply)
            server.listen()

        with pytest.raises(RunError, match=words):
            read_through(("neuroscan", scan_restart(scan_notices(2, 1), rate, labels), again))

    cases = [("500 to 250 Hz", 250, (b"Cz", b"Pz")), ("Pz is now Oz", 500, (b"Cz", b"Oz"))]
    wire.side_by_side(attempt, cases)


def test_an_error_is_raised_once_and_the_source_goes_on():
    compressed = curry_script(wire.curry_packet(b"DATA", 2, 2, bytes(9)))
    scripts = compressed, compressed, curry_script(wire.curry_samples(ramp(100, 20), 0))
    with ScriptedServer(*scripts) as server, open_source(f"curry://{server.target}") as source:
        with pytest.raises(InputError, match="uncompressed"):
            read_until(source, lambda _: False)
        assert len(samples(wire.read_samples(source, 20))) == 20


def test_every_emulator_stops_and_checks_impedances_and_no_trial_is_wrong(commands):
    played = "sim://?channels=2&rate=500&interval=0.5&blinks=0&noise=0&jitter=0&oddball=0"
    stop, check = ("--stop", "2.1:0.5"), ("--impedances", "2.1:1")
    cases = [
        ("biosemi", stop, "", "connection was lost"),
        ("neuroscan", stop, "", "was stopped"),
        ("neuroscan", check, "", "impedance check"),
        ("curry", stop, "", "was stopped"),
        ("curry", check, "", "impedance check"),
        ("curry", check, "?trigger=none", "impedance check"),
        ("biosemi-lsl", stop, "", "restarted"),
        ("neuroscan-lsl", stop, "", "restarted"),
    ]

    def attempt(case):
        (device, option, query, reason), emulator = case
        with open_source(wire.printed_address(emulator) + query) as source:
            items = read_until(source, lambda items: of(items, Break), timeout=120)
            items += wire.read_samples(source, 750)
        emulator.kill()
        run = play(source.info, items, reference="none")
        assert reason in run.warnings
        assert run.trials()[-1].onset_s > 2.6
        assert np.ptp([trial.measures.latency_ms[0, 0] for trial in run.trials()]) < 3
        if (device, option) == ("curry", check):
            gaps = [one for one in run.of(Outcome) if one.outcome == "gap"]
            assert len(gaps) >= 3 and all(reason in one.reason for one in gaps)
            assert len(of(items, Marker)) >= 2

    options = ("--port", 0, "--name")
    emulators = [
        commands.start("emulate", device, played, *option, *options, unique_name())
        for device, option, *_ in cases
    ]
    wire.side_by_side(attempt, list(zip(cases, emulators, strict=True)))


def test_a_schedule_cuts_at_its_samples_and_refuses_what_it_cannot_do():
    assert list(Schedule(["1:0.5"], ["1.5:2"]).pieces(90, 100, 100)) == [
        (slice(0, 10), Mode.ACQUIRING),
        (slice(10, 60), Mode.STOPPED),
        (slice(60, 100), Mode.IMPEDANCES),
    ]
    for text in ("5", "a:b", "1:0", "-1:2", "1:inf"):
        with pytest.raises(InputError, match="START:LENGTH"):
            Schedule([text])
    with pytest.raises(InputError, match="overlap at 2 s"):
        Schedule(["1:2"], ["2:5"])
