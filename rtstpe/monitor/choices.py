"""What the operator has chosen to look at. None of it changes a result."""

from dataclasses import dataclass, field, replace

from rtstpe.methods.wavelet.options import WaveletWindow
from rtstpe.model.component import Component
from rtstpe.monitor.blinks import CorrectedTrial
from rtstpe.monitor.run_state import RunState, Table
from rtstpe.monitor.signal_ring import SignalRing
from rtstpe.network.wire import Message

BY_REACTION_TIME = "reaction time"
SORT_ORDERS = ("arrival", "amplitude", "latency", BY_REACTION_TIME)


@dataclass(frozen=True)
class Moment:
    """The parts of a run that move on while a frozen view stands still."""

    #: The averages start at the last reset.
    first_trial: int
    last_trial: int
    metrics: dict[str, Message]
    contrasts: dict[str, Message]
    signal: SignalRing | None
    events: Table
    corrected: CorrectedTrial | None

    @classmethod
    def frozen(cls, run: RunState) -> "Moment":
        now = cls.live(run)
        return replace(now, signal=now.signal and now.signal.copy(), events=now.events.copy())

    @classmethod
    def live(cls, run: RunState) -> "Moment":
        first_trial = max(run.status["resets_at"], default=0)
        return cls(
            first_trial,
            run.last_trial,
            run.metrics,
            run.contrasts,
            run.signal,
            run.events,
            run.corrections.latest,
        )


@dataclass
class Choices:
    """Names, so that they outlast a restart. For None or an unknown name, `Scene` picks one."""

    channel: str | None = None
    condition: str | None = None
    #: One of the run's contrasts, or the condition that the difference wave compares with.
    versus: str | None = None
    method: str | None = None
    component: str | None = None
    sort: str = SORT_ORDERS[0]
    #: The scalp map's time; None for the component's peak.
    map_ms: float | None = None
    gain: float = 1.0
    eeg_gain: float = 1.0
    negative_up: bool = False
    sham: bool = False
    all_channels: bool = False
    frozen: Moment | None = None
    #: The trial stepped back to; None for the latest.
    trial: int | None = None
    #: The components whose windows were dragged, by name.
    dragged: dict[str, Component] = field(default_factory=dict)
    #: The wavelet picker is open, and its picks are previewed in place of the method.
    picking: bool = False
    picks: tuple[WaveletWindow, ...] | None = None

    def choose(self, choice: str, name: str) -> None:
        setattr(self, choice, name)
        if choice == "component":
            self.map_ms = None
        elif choice == "condition":
            self.trial = None
        elif choice == "method":
            self.picking = False

    def forget_run(self) -> None:
        """Drop what refers to one run's trials and layout."""
        self.frozen = self.trial = self.picks = self.map_ms = None
        self.dragged, self.sham = {}, False
