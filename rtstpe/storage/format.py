"""The names of a run's files, and the version of their format."""

from pathlib import Path

from rtstpe.errors import InputError

FORMAT_VERSION = 1

RECORDING = "recording.xdf"
SETTINGS = "settings.toml"
SUMMARY = "summary.json"
TRIALS = "trials.csv"
MEASURES = "measures.csv"
EARLY = "early.csv"
DECISIONS = "decisions.csv"
SCORES = "scores.csv"
AVERAGES = "averages.csv"
CONTRASTS = "contrasts.csv"
EVOKEDS = "averages-ave.fif"
SHAM = "sham"
ANALYSIS = "analysis"
REPORT = "report.html"
#: Follows the name of a file while it is being written.
UNFINISHED = ".part"


def epochs_path(folder: Path, method: str, sham: bool) -> Path:
    return (folder / SHAM if sham else folder) / f"{method}-epo.fif"


def check_version(version: object, path: Path) -> None:
    if str(version) != str(FORMAT_VERSION):
        raise InputError(
            f"{path} has format version {version}, but this rtstpe reads version "
            f"{FORMAT_VERSION}. Upgrade it to the release that wrote the file, or a later one."
        )
