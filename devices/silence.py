"""Tells a source that has fallen silent from a process that was stalled."""

import time

from rtstpe.model.items import Item, SourceState

SILENT_AFTER_S = 2.0
#: How long the process may stall before the oldest samples are dropped.
BUFFER_S = 360
_LONGEST_STEP_S = 0.25


class Watchdog:
    """Gives a `SourceState` for each change. Call `waited` at least every quarter second."""

    def __init__(self) -> None:
        self.state = "connected"
        #: Seconds without samples. A stall of this process counts as one short wait.
        self.quiet_s = 0.0
        self._checked: float | None = None

    def heard(self) -> list[Item]:
        self.quiet_s, self._checked = 0.0, None
        return self._become(SourceState("connected")) if self.state != "connected" else []

    def waited(self, advice: str) -> list[Item]:
        now = time.monotonic()
        self.quiet_s += min(now - (self._checked or now), _LONGEST_STEP_S)
        self._checked = now
        if self.state == "connected" and self.quiet_s >= SILENT_AFTER_S:
            return self._become(SourceState("silent", advice))
        return []

    def paused(self, detail: str) -> list[Item]:
        """The source has said why it will be silent."""
        return self._become(SourceState("silent", detail))

    def lost(self, detail: str) -> list[Item]:
        return self._become(SourceState("lost", detail)) if self.state != "lost" else []

    def _become(self, state: SourceState) -> list[Item]:
        self.state = state.state
        return [state]
