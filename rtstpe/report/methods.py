"""A methods paragraph from the run's own settings, and the papers that it cites."""

from collections.abc import Iterator, Mapping
from xml.etree.ElementTree import Element

from rtstpe.analysis.saving import Saved
from rtstpe.analysis.selective import MIN_CORRELATION
from rtstpe.errors import counted, listing
from rtstpe.methods.citations import IYER, JERVIS, QUIAN, REFERENCES, ZOURIDAKIS
from rtstpe.methods.iica.method import IICA, iica_parameters
from rtstpe.methods.left_out import FOLDS
from rtstpe.methods.registry import find_method, row_order
from rtstpe.methods.wavelet.method import WAVELET, wavelet_parameters
from rtstpe.methods.wiener.method import WIENER
from rtstpe.model.causes import Cause
from rtstpe.report import html
from rtstpe.report.artifacts import artifact_methods
from rtstpe.storage.stored_run import StoredRun


def methods_section(run: StoredRun, analyses: Mapping[str, Saved]) -> Iterator[Element]:
    offline = [_offline(name, saved) for name, saved in analyses.items() if saved.conditions]
    controls = dict.fromkeys(
        own["control"]
        for saved in analyses.values()
        for own in saved.conditions.values()
        if "control" in own
    )
    if averages := {saved.settings.average for saved in analyses.values() if saved.conditions}:
        whose = {"own": "each condition's own average", "common": "the average of all conditions"}
        against = " or ".join(whose[each] for each in sorted(averages))
        offline += [f"Offline denoising used {against}."] * (len(run.summary["metrics"]) > 1)
    if controls:
        offline.append(f"The stimulus-free control was {' or '.join(controls)}.")
    online = [*_preprocessing(run), *_single_trial_methods(run), *_contrasts(run)]
    paragraphs = [" ".join(online), " ".join(offline)]
    yield from (html.tag("p", text) for text in paragraphs if text)
    cited = [full for short, full in REFERENCES.items() if short in "".join(paragraphs)]
    if cited:
        yield html.tag("ul", *(html.tag("li", text) for text in cited))


def _preprocessing(run: StoredRun) -> Iterator[str]:
    settings, layout, source = run.settings, run.layout, run.summary["source"]
    count = len(layout.channels) - len(settings.derive)
    channels = f" ({counted(count, 'channel')})" if count else ""
    yield (
        f"EEG sampled at {source['sfreq']:g} Hz{channels} was processed "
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
        passes = (
            "forward and backward over the continuous signal (zero phase)"
            if settings.mode == "batch"
            else f"forward over the continuous signal and backward over each epoch{ahead}"
        )
        yield (
            f"The signal was filtered {band} (Butterworth, order "
            f"{settings.filter_order}{notch}), {passes}."
        )
    delay = settings.stimulus_delay
    origin = f", time zero being {delay * 1000:g} ms after the marker" if delay else ""
    baseline = ", and the pre-stimulus mean was subtracted" if layout.tmin < 0 else ""
    if settings.no_baseline:
        baseline = ", and no baseline was subtracted"
    elif settings.baseline:
        first, last = (1000 * each for each in settings.baseline)
        baseline = f", and the mean from {first:g} to {last:g} ms was subtracted"
    yield (
        f"Epochs ran from {layout.tmin * 1000:.0f} to {layout.times[-1] * 1000:.0f} ms at "
        f"{layout.sfreq:g} Hz{origin}{baseline}."
    )
    if settings.derive:
        derived = "; ".join(f"{name} = {text}" for name, text in settings.derive.items())
        meaning = " (lateral is contralateral minus ipsilateral)" if layout.lateral else ""
        yield f"Derived channels: {derived}{meaning}."
    if any(row["cause"] == Cause.BAD_SPAN for row in run.rejections):
        yield "Epochs that overlapped a stretch marked as bad were rejected."
    if any(each.neighbours for each in settings.condition):
        tables = "; ".join(each.described() for each in settings.conditions)
        yield f"Each marker took the first of these conditions that it met: {tables}."
    outcomes = [each.outcome for each in run.outcomes if each.outcome != "unmatched"]
    yield from artifact_methods(run)
    limit = (
        f"Epochs beyond ±{settings.reject:g} µV on a good channel were rejected"
        if isinstance(settings.reject, float)
        else "Epochs beyond a limit that was learned for each channel were rejected"
        if settings.reject
        else "No amplitude limit was applied"
    )
    yield f"{limit}; {outcomes.count('accepted')} of {len(outcomes)} trials were accepted."
    if settings.bad:
        yield f"Marked as bad: {listing(settings.bad, 1024)}."
    windows = (
        f"{each.name} ({'minimum' if each.sign < 0 else 'maximum'} from {each.from_ms:g} to "
        f"{each.to_ms:g} ms)"
        for each in layout.components
    )
    yield f"The components measured were {', '.join(windows)}."
    if run.has_flags:
        yield (
            "Peaks that lay on a window's edge or had the wrong sign were flagged, and left out "
            "of trends."
        )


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


def _single_trial_methods(run: StoredRun) -> Iterator[str]:
    settings = run.settings
    methods = map(find_method, sorted(run.methods[1:], key=row_order))
    used = [each.described(settings.options_for(each), settings.component) for each in methods]
    if used:
        live = f"the last {settings.window}" if settings.window else "the earlier"
        past = "all the other" if settings.mode == "batch" else live
        whose = "its condition" if settings.average == "own" else "all conditions"
        yield (
            f"Each trial was estimated from itself and {past} trials of {whose} by "
            f"{'; '.join(used)}."
        )
    if (
        "spatial" in run.methods
        and settings.average == "common"
        and len(run.summary["metrics"]) > 1
    ):
        yield (
            "In the average that spatial learned from, a rare condition counted for more than its "
            "share if the other trials showed that it clearly differed."
        )
    if folded := [name for name in run.summary.get("cross_validated", ()) if name in run.methods]:
        yield (
            f"For {listing(folded)}, the other trials were those outside its fold, in "
            f"{FOLDS}-fold cross-validation."
        )
    if used and settings.mode == "batch" and run.summary.get("resets_at"):
        yield "The trials before and after each reset of the averages were estimated apart."
    if skipped := run.summary["iica_skipped"]:
        slow = [each for each in map(find_method, settings.methods) if each.lane == "slow"]
        titles = " or ".join(each.title or each.name for each in slow) or "A slow method"
        yield f"{titles} was skipped for {skipped} trials, for lack of time."


def _contrasts(run: StoredRun) -> Iterator[str]:
    if contrasts := run.settings.contrast:
        site = f" at {run.settings.site}" * bool(run.settings.site)
        yield (
            f"The contrasts were {'; '.join(contrasts)}. Their mean amplitudes were followed{site} "
            "with 95 % confidence sequences, and finally compared across trials by Welch's t-test."
        )


def _offline(name: str, saved: Saved) -> str:
    settings, first = saved.settings, next(iter(saved.conditions.values()))
    stop = f"until the NRF changed by under {saved.stop_change:g} or " if saved.stop_change else ""
    iica = (
        f"{iica_parameters(settings, settings.component)}, {stop}for {settings.iica_passes} passes"
    )
    return {
        IICA.name: f"Iterative ICA was applied offline to all trials ({iica}; {IYER}).",
        WAVELET.name: f"Wavelet denoising was applied offline ({wavelet_parameters(settings)}).",
        "fixed": f"Trials were denoised with the fixed {settings.wavelet} coefficients "
        f"{', '.join(first.get('windows', ()))} (level:from:to ms; {QUIAN}).",
        WIENER.name: f"A Wiener filter was estimated from all trials, as in {QUIAN}.",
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
