import threading
from dataclasses import astuple
from itertools import product
from types import SimpleNamespace

import numpy as np
import pytest

from rtstpe import Chunk, Decision, Outcome, Settings, Trial, open_source
from rtstpe.core.engine import Core
from rtstpe.model.results import Skipped
from rtstpe.run.compiler import Compiler
from rtstpe.run.lanes import Lanes
from rtstpe.run.rehearsal import kernel_settings
from rtstpe.run.slow_lane import CAPACITY
from tests.support.synthetic import recording, regular, stream

CHECK = """
import gc, sys
from rtstpe import Processor, Settings, StreamInfo, open_source
from rtstpe.run.warm_up import warm_up

def versions():
    kernels = (each for each in gc.get_objects() if type(each).__name__ == "CPUDispatcher")
    return {(each.__name__, str(signature)) for each in kernels for signature in each.signatures}

settings = Settings(
    event={"standard": 1, "target": 2}, methods="wavelet,wiener,iica,template,spatial",
    sham=True, reference="average", bad="Pz", window=30, iica_passes=2,
    blinks="correct", reject="auto", repair=2, early=[0.15, 0.2], contrast="P3=target - standard",
)
warm_up(Settings(), print)
heavy = set(sys.modules)
warm_up(settings, print)
before = versions()
with open_source("sim://?trials=150&oddball=0.4&interval=0.4&blinks=20&eog=on") as source:
    processor = Processor(StreamInfo(**{**vars(source.info), "exact_stamps": False}), settings)
    for item in source:
        processor.push(item)
processor.summary()
assert before
assert not {"scipy.signal", "scipy.stats", "scipy.interpolate"} & heavy
print("new:", sorted(versions() - before))
"""


def test_after_the_warm_up_a_run_compiles_nothing(commands):
    assert "new: []" in commands.python("-c", CHECK).finish()


def test_the_second_process_runs_to_its_end():
    compiler = Compiler()
    compiler.start(kernel_settings(Settings(early=0.2), ["template", "iica"]))
    compiler.await_fast_lane()
    compiler.wait()
    assert compiler._process.returncode == 0


def test_no_trial_waits_for_the_slow_lanes_compilation_or_is_lost_to_it():
    info, count = stream(3, 250.0, trigger=True, live=True), CAPACITY + 40
    items = regular(info, recording(info, 55, np.arange(count) * 125 + 250, noise=6), 50)
    compiled, results = threading.Event(), []
    compiler = SimpleNamespace(busy=True, wait=compiled.wait)
    core = Core(info, Settings(methods="wavelet,iica", iica_passes=1))
    with Lanes(core, results.append, compiler=compiler) as lanes:
        for item in items:
            lanes.push(item)
        before = [each.method for each in results if isinstance(each, Trial) and not each.warmup]
        compiler.busy = False
        compiled.set()
        lanes.finish()
    assert before.count("filtered") == count and "iica" not in before
    assert not any(isinstance(each, Skipped) for each in results)
    assert sum(isinstance(each, Trial) and each.method == "iica" for each in results) == count


@pytest.mark.parametrize("methods", ["wavelet,template", "template,spatial", "spatial"])
def test_working_ahead_and_dry_runs_change_no_bit_of_any_result(methods):
    with open_source("sim://?channels=8&rate=500&trials=25&interval=0.5&blinks=30") as source:
        info, chunks = source.info, list(source)
    rule = {"name": "r", "method": methods.split(",")[-1], "channel": "Cz", "component": "N100"}
    rule |= {"when": "below", "percentile": 50, "history": 5, "at": 0.2}
    settings = Settings(methods=methods, rule=[rule], blinks="correct", reject="auto")
    runs, made_up = [], set()
    for ahead in (False, True):
        core, results = Core(info, settings), []
        for chunk, at in product(chunks, range(0, 500, 20)):
            results += core.step(Chunk(chunk.data[at : at + 20], chunk.stamps[at : at + 20]))
            if ahead and core.seconds_to_next_result() <= 0.04:
                core.work_ahead()
                made_up |= set(map(type, core.dry_run()))
        assert not core.failures
        runs.append([astuple(each) for each in results])
    assert made_up == {Outcome, Trial, Decision}
    np.testing.assert_equal(*runs)
