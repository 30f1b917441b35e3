"""Checks that a source has the same rate and channels after it reconnects."""

from rtstpe.errors import RunError
from rtstpe.model.items import StreamInfo


def changed(name: str, how: str) -> RunError:
    return RunError(
        f"The source '{name}' came back changed: {how.rstrip('.')}. "
        "Trials from before and after cannot be averaged. Start a new run."
    )


def require_same(before: StreamInfo, after: StreamInfo) -> None:
    """Raise `RunError`, saying what changed."""
    changes = []
    if before.sfreq != after.sfreq:
        changes.append(f"its rate went from {before.sfreq:g} to {after.sfreq:g} Hz")
    if len(before.names) != len(after.names):
        changes.append(f"it went from {len(before.names)} to {len(after.names)} channels")
    elif before.names != after.names:
        old, new = next((a, b) for a, b in zip(before.names, after.names, strict=True) if a != b)
        changes.append(f"the channel {old} is now {new}")
    if changes:
        raise changed(before.name, " and ".join(changes))
