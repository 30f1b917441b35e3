"""The peers of the latency benchmark, each run as a process: NAME STREAM ENDPOINT."""

import sys
import time

import numpy as np
import zmq

from benchmarks import harness  # noqa: F401


def relay(name: str, socket: "zmq.Socket[bytes]") -> None:
    """Passes every chunk on untouched: the least that any tool on LSL and ZMQ can do."""
    import pylsl

    inlet = pylsl.StreamInlet(pylsl.resolve_byprop("name", name)[0])
    samples = np.empty((1024, inlet.info().channel_count()), np.float32)
    count = 0
    while True:
        _, stamps = inlet.pull_chunk(1.0, len(samples), samples, min_samples=1, as_numpy=True)
        count += len(stamps)
        socket.send_multipart([b"chunk", str(count).encode(), samples[: len(stamps)]])


def mne_lsl(name: str, socket: "zmq.Socket[bytes]") -> None:
    """Says when it held each filtered epoch, so that it is not charged for ZMQ."""
    from mne_lsl import set_log_level
    from mne_lsl.stream import EpochsStream, StreamLSL

    set_log_level("ERROR")
    stream = StreamLSL(2, name=name).connect(acquisition_delay=0.001, timeout=60)
    stream.set_channel_types({"Trigger": "stim"}, on_unit_change="ignore")
    stream.filter(1, 20, picks="eeg")
    epochs = EpochsStream(
        stream, 1, event_id=1, event_channels="Trigger", tmin=-0.2, tmax=0.5, picks="eeg"
    ).connect(acquisition_delay=0.001)
    while True:
        if epochs.n_new_epochs:
            epochs.get_data(n_epochs=1)
            socket.send_multipart([b"epoch", repr(time.perf_counter()).encode(), b""])
        time.sleep(0.0002)


if __name__ == "__main__":
    publisher = zmq.Context().socket(zmq.PUB)
    publisher.bind(sys.argv[3])
    {"relay": relay, "mne-lsl": mne_lsl}[sys.argv[1]](sys.argv[2], publisher)
