"""The analyses by name, in the order they run."""

from collections.abc import Callable
from dataclasses import dataclass

from rtstpe.analysis import denoising
from rtstpe.analysis.clusters import check_clusters, clusters
from rtstpe.analysis.dipoles import dipoles, usable_electrodes
from rtstpe.analysis.phase import phase
from rtstpe.analysis.selective import selective
from rtstpe.analysis.study import Condition, Findings
from rtstpe.analysis.subaverages import subaverages
from rtstpe.methods.iica.method import IICA
from rtstpe.methods.wavelet.method import WAVELET
from rtstpe.methods.wiener.method import WIENER


@dataclass(frozen=True)
class Analysis:
    title: str
    run: Callable[[Condition], Findings]
    #: Quick. Raises `InputError`, with the reason, if the condition's data do not allow a run.
    check: Callable[[Condition], object] = Condition.need_trials
    has_control: bool = True


ANALYSES = {
    IICA.name: Analysis("Batch iICA", denoising.iica),
    WAVELET.name: Analysis("Batch wavelet denoising", denoising.wavelet),
    "fixed": Analysis("Wavelet denoising with fixed coefficients", denoising.fixed),
    WIENER.name: Analysis("Wiener filter", denoising.wiener),
    "selective": Analysis("Selective and latency-corrected averages", selective),
    "clusters": Analysis(
        "Single-trial components and their clusters", clusters, check_clusters, False
    ),
    "subaverages": Analysis("Random sub-averages", subaverages, has_control=False),
    "phase": Analysis("In-phase and out-of-phase trials", phase),
    "dipoles": Analysis("Mirrored dipoles", dipoles, usable_electrodes, False),
}
