"""Nothing that the caller of a `Processor` does, or raises, changes a later result."""

from contextlib import suppress

import numpy as np
import pytest

from rtstpe import Decision, Outcome, Processor, Settings, Trial
from rtstpe.cleaning.baseline import SubtractBaseline
from tests.support.synthetic import recording, regular, stream

INFO = stream(3, 250.0, trigger=True)
DATA = recording(INFO, 18, np.arange(30) * 125 + 250, noise=3)
RULE = {"name": "r", "method": "filtered", "channel": "Cz", "component": "N100", "when": "below"}
RULE["threshold"] = 0
SETTINGS = Settings(methods="wavelet,template,iica", window=10, rule=RULE, iica_passes=2)


def run(processor, vandalise=False):
    seen = []
    for chunk in [*regular(INFO, DATA.copy(), 400), None]:
        with suppress(LookupError):
            for result in processor.push(chunk) if chunk else processor.finish():
                if isinstance(result, Outcome | Decision):
                    seen.append(result)
                if isinstance(result, Trial):
                    seen.append((result.data.tobytes(), result.measures.amplitude_uv.tobytes()))
                    arrays = (result.data, result.in_phase, *vars(result.measures).values())
                    for array in arrays if vandalise else ():
                        if array is not None:
                            array[:] = 0
        if vandalise and chunk:
            chunk.data[:], chunk.stamps[:], processor.layout.times[:] = 0, 0, 0
    return seen, processor.summary()


@pytest.fixture(scope="module")
def undisturbed():
    return run(Processor(INFO, SETTINGS))


def test_changing_results_or_chunks_in_place_has_no_effect(undisturbed):
    assert run(Processor(INFO, SETTINGS), vandalise=True) == undisturbed


def test_a_callback_that_raises_loses_nothing(undisturbed):
    processor, later = Processor(INFO, SETTINGS), []
    processor.on_decision(lambda decision: decision.trial in (3, 4, 11) and [][0])
    processor.on_decision(later.append)
    assert run(processor) == undisturbed
    assert len(later) == 30


def test_an_error_reaches_the_caller_after_the_step(monkeypatch):
    processor = Processor(INFO, Settings(methods=()))
    with monkeypatch.context() as patch, pytest.raises(ZeroDivisionError):
        patch.setattr(SubtractBaseline, "apply", lambda *_: 1 / 0)
        processor.push(regular(INFO, DATA, 1000)[0])
    outcomes = [each.outcome for each in processor.finish() if isinstance(each, Outcome)]
    assert outcomes == ["failed"] * 5 + ["incomplete"]
