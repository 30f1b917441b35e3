"""Decisions as an LSL marker stream, for stimulus programs that read LSL."""

from rtstpe.model.results import Decision
from rtstpe.stream.lsl_library import load_pylsl
from rtstpe.text.json import to_json


class DecisionMarkers:
    """Each marker is the decision's JSON. The type "Decisions" marks it as no stimulus stream."""

    def __init__(self, name: str) -> None:
        pylsl = load_pylsl()
        info = pylsl.StreamInfo(name, "Decisions", 1, 0, "string", f"rtstpe-decisions-{name}")
        self._outlet = pylsl.StreamOutlet(info)

    def send(self, decision: Decision) -> None:
        self._outlet.push_sample([to_json(vars(decision)).decode()])
