"""The error with which a run ends, if anything failed on the way."""

from pathlib import Path

from rtstpe.errors import InputError, RunError
from rtstpe.model.failures import Failures


def raise_if_failed(
    failures: Failures, storage_failure: str | None, folder: Path, *, recorded: bool
) -> None:
    """Call this once the files are closed. With ``--debug``, the first traceback is shown."""
    found = list(failures.by_stage.values())
    lines = [
        f"{each} That happened {each.count} times." if each.count > 1 else str(each)
        for each in found
    ]
    if found:
        lines.append(f"The results in {folder} are incomplete.")
    if found and recorded and not storage_failure:
        lines.append(f"The recording went on. To process it again: rtstpe replay {folder}")
    if storage_failure:
        lines.append(storage_failure)
    if lines:
        cause = found[0].error if found else None
        bad_input = isinstance(cause, InputError) and not recorded
        raise (InputError if bad_input else RunError)("\n".join(lines)) from cause
