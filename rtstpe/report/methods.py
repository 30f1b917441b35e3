"""A methods paragraph from the run's own settings, and the papers that it cites."""

from collections.abc import Iterator, Mapping
from xml.etree.ElementTree import Element

from rtstpe.analysis.saving import Saved
from rtstpe.analysis.selective import MIN_CORRELATION
from rtstpe.errors import listing
from rtstpe.report import html
from rtstpe.settings import Settings
from rtstpe.settings.checks import edge_doubt
from rtstpe.storage.stored_run import StoredRun
from rtstpe.stream.bad_spans import MARKED_AS_BAD

IYER, QUIAN = "Iyer & Zouridakis, 2005", "Quian Quiroga & Garcia, 2003"
JERVIS, ZOURIDAKIS = "Jervis et al.", "Zouridakis & Iyer"
REFERENCES = {
    IYER: "Iyer D, Zouridakis G (2005). Estimation of brain responses based on independent "
    "component analysis and wavelet denoising. Technical report UH-CS-05-01, "
    "University of Houston.",
    JERVIS: "Jervis BW, Belal SY, Camilleri K, Cassar T, Fabri S, Linden DEJ, Michalopoulos K, "
    "Zervakis M, Bigan C, Besleaga M. Comparison of single trial back-projected independent "
    "components with the averaged waveform for the extraction of biomarkers of auditory P300 EPs.",
    QUIAN: "Quian Quiroga R, Garcia H (2003). Single-trial event-related potentials with wavelet "
    "denoising. Clinical Neurophysiology 114, 376–390.",
    ZOURIDAKIS: "Zouridakis G, Iyer D. Phase aspects and localization analysis of the "
    "auditory N100 "
    "component. Biomedical Imaging Lab, University of Houston.",
}


def methods_section(run: StoredRun, analyses: Mapping[str, Saved]) -> Iterator[Element]:
    offline = [_offline(name, saved) for name, saved in analyses.items() if saved.conditions]
    controls = dict.fromkeys(
        own["control"].partition(" (")[0]
        for saved in analyses.values()
        for own in saved.conditions.values()
        if "control" in own
    )
    if controls:
        offline.append(f"The stimulus-free control was {' or '.join(controls)}.")
    paragraphs = [" ".join([*_conditioning(run), *_live_methods(run)]), " ".join(offline)]
    yield from (html.tag("p", text) for text in paragraphs if text)
    if not run.summary["source"]["epoched"]:
        yield from map(html.warning, edge_doubt(run.settings))
    cited = [full for short, full in REFERENCES.items() if short in "".join(paragraphs)]
    if cited:
        yield html.tag("ul", *(html.tag("li", text) for text in cited))


def _conditioning(run: StoredRun) -> Iterator[str]:
    settings, layout, source = run.settings, run.layout, run.summary["source"]
    count = len(layout.channels)
    yield (
        f"EEG sampled at {source['sfreq']:g} Hz ({count} channel{'s' * (count > 1)}) was processed "
        f"with rtstpe {run.summary['rtstpe_version']}."
    )
    if settings.scale != 1:
        yield f"The signal was multiplied by {settings.scale:g}."
    yield _reference(run)
    if source["epoched"]:
        yield "The file was already cut into epochs, which were not filtered again."
    else:
        low, high = settings.band
        band = f"from {low:g} to {high:g} Hz" if low else f"below {high:g} Hz"
        notch = f", with a notch at {settings.notch:g} Hz" if settings.notch else ""
        ahead = f" from {settings.lookahead:g} s past its end" if settings.lookahead else ""
        yield (
            f"The signal was filtered {band} (Butterworth, order "
            f"{settings.filter_order}{notch}), forward "
            f"over the continuous signal and backward over each epoch{ahead}."
        )
    delay = settings.stimulus_delay
    origin = f", time zero being {delay * 1000:g} ms after the marker" if delay else ""
    baseline = ", and the pre-stimulus mean was subtracted" if layout.tmin < 0 else ""
    yield (
        f"Epochs ran from {layout.tmin * 1000:.0f} to {layout.times[-1] * 1000:.0f} ms at "
        f"{layout.sfreq:g} Hz{origin}{baseline}."
    )
    if any(outcome.reason.startswith(MARKED_AS_BAD) for outcome in run.outcomes):
        yield "Epochs that overlapped a stretch marked as bad were rejected."
    accepted = sum(outcome.outcome == "accepted" for outcome in run.outcomes)
    limit = (
        f"Epochs beyond ±{settings.reject:g} µV on a good channel were rejected"
        if settings.reject
        else "No amplitude limit was applied"
    )
    yield f"{limit}; {accepted} of {len(run.outcomes)} trials were accepted."
    if settings.bad:
        yield f"Marked as bad: {listing(settings.bad, 1024)}."
    windows = (
        f"{each.name} ({'minimum' if each.sign < 0 else 'maximum'} from {each.from_ms:g} to "
        f"{each.to_ms:g} ms)"
        for each in layout.components
    )
    yield f"The components measured were {', '.join(windows)}."


def _reference(run: StoredRun) -> str:
    match run.summary["source"]["reference"]:
        case ["none"]:
            return "The recording's reference was kept."
        case ["average"]:
            reference = "the average of the good EEG channels"
        case [channel]:
            reference = channel
        case channels:
            reference = f"the mean of {listing(channels, 1024)}"
    return f"The channels were re-referenced to {reference}."


def _live_methods(run: StoredRun) -> Iterator[str]:
    settings = run.settings
    described = {
        "wavelet": f"wavelet denoising ({_wavelet(settings)})",
        "wiener": f"a Wiener filter, as compared in {QUIAN}",
        "iica": f"a sliding form of iterative ICA ({_iica(settings)}, {settings.iica_passes} "
        f"passes; {IYER}), which keeps differences of amplitude between trials but not of latency",
        "template": "a scaled and shifted average, fitted by generalised least squares (template)",
        "spatial": "the same template fit after a learned spatial filter (spatial)"
        if "template" in run.methods
        else "a scaled and shifted average, fitted after a learned spatial filter (spatial)",
    }
    used = [text for method, text in described.items() if method in run.methods]
    if used:
        past = f"the last {settings.window}" if settings.window else "the earlier"
        whose = "its condition" if settings.average == "own" else "all conditions"
        yield (
            f"Each trial was estimated from itself and {past} trials of {whose} by "
            f"{'; '.join(used)}."
        )
    if skipped := run.summary["iica_skipped"]:
        yield f"Iterative ICA was skipped for {skipped} trials, for lack of time."


def _wavelet(settings: Settings) -> str:
    rule = {
        "significance": f"coefficients whose mean reached two standard errors; {IYER}",
        "windows": f"the coefficients {listing(settings.wavelet_window, 64)} (level:from:to "
        f"ms); {QUIAN}",
        "nzt": "coefficients chosen by their neighbours and parents in the average (NZT)",
    }
    return f"{settings.wavelet}, keeping {rule[settings.wavelet_rule]}"


def _iica(settings: Settings) -> str:
    components = settings.component
    span = min(each.from_ms for each in components), max(each.to_ms for each in components)
    first, last = settings.iica_window or span
    return (
        "blocks of 10 trials, extended infomax, components removed below "
        f"|r| = {settings.iica_threshold:g} with the average from {first:g} to {last:g} ms"
    )


def _offline(name: str, saved: Saved) -> str:
    settings, first = saved.settings, next(iter(saved.conditions.values()))
    stop = f"until the NRF changed by under {saved.stop_change:g} or " if saved.stop_change else ""
    iica = f"{_iica(settings)}, {stop}for {settings.iica_passes} passes"
    return {
        "iica": f"Iterative ICA was applied offline to all trials ({iica}; {IYER}).",
        "wavelet": f"Wavelet denoising was applied offline ({_wavelet(settings)}).",
        "fixed": f"Trials were denoised with the fixed {settings.wavelet} coefficients "
        f"{', '.join(first.get('windows', ()))} (level:from:to ms; {QUIAN}).",
        "wiener": f"A Wiener filter was estimated from all trials, as in {QUIAN}.",
        "selective": f"At {saved.channel}, wavelet-denoised trials with r above {MIN_CORRELATION} "
        f"were averaged, as they were and after aligning their {saved.peak} ({QUIAN}).",
        "clusters": "Each trial was decomposed by PCA and extended infomax; components were "
        f"back-projected to {saved.channel}, selected by variance, rejected by zero crossings and "
        "peak size, and clustered by k-means on peak and latency and then on scalp pattern, with "
        f"k chosen by the Davies-Bouldin index ({JERVIS}).",
        "subaverages": f"Random subsets of the trials were averaged at {saved.channel} ({JERVIS}).",
        "phase": f"After batch iterative ICA, trials were split by the phase of {saved.peak} "
        f"({ZOURIDAKIS}).",
        "dipoles": f"{saved.peak} was localised with two mirrored moving dipoles in a three-shell "
        f"sphere (radii 10, 9 and 7 cm; 0.33, 0.0042 and 0.33 S/m; {ZOURIDAKIS}), using "
        "MNE-Python's forward solution.",
    }[name]
