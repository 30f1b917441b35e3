"""`rtstpe.analyze`: the offline analyses in one call."""

from collections.abc import Sequence
from typing import Any

from rtstpe.analysis import saving
from rtstpe.analysis.catalogue import ANALYSES
from rtstpe.analysis.choices import chosen_channel, chosen_names, chosen_peak
from rtstpe.analysis.denoised import STOP_CHANGE
from rtstpe.analysis.loading import Given, load
from rtstpe.analysis.progress import Progress
from rtstpe.analysis.quiet import stimulus_free
from rtstpe.analysis.study import Condition, Findings, Study
from rtstpe.errors import InputError


def analyze(
    source: Given,
    only: str | Sequence[str] = (),
    *,
    condition: str | Sequence[str] = (),
    channel: str | None = None,
    peak: str | None = None,
    rest: Given | None = None,
    stop_change: float = STOP_CHANGE,
    progress: bool = True,
    **settings: Any,
) -> dict[str, Any]:
    """Run the offline analyses on a result folder, a recording or `mne.Epochs`.

    ``only`` names some of iica, wavelet, fixed, wiener, selective, clusters, subaverages, phase
    and dipoles. One of those that the data do not allow raises `InputError`. Without ``only``,
    all that are possible run. ``condition`` names the conditions to analyse (default: all).
    Single-channel analyses use ``channel`` (default: Cz, else the strongest) and follow the
    component ``peak`` (default: the first). ``rest`` is EEG without stimuli, for the control: a
    recording, or Epochs. iICA stops when a pass changes the NRF by under ``stop_change`` (0: only
    at the cap). Other keywords are those of `Settings`.

    Results are saved in ``analysis/`` under ``out``, or else under the result folder, and returned:

    - ``analyses``: name -> condition -> a dict of plain values, arrays and pandas tables
    - ``left_out``: name -> condition -> the reason
    - ``warnings``: those of the run that cut the trials
    - ``channel``, ``peak``, ``channels``, ``times`` (s), ``folder`` (or None), ``format_version``

    docs/analysis.md lists what each analysis gives. Voltages are microvolts.
    """
    names = chosen_names(only, list(ANALYSES), "analysis")
    if not (isinstance(stop_change, int | float) and 0 <= stop_change < 1):
        raise InputError(f"stop_change is {stop_change!r}. Give 0 or a small number, as in 0.001.")
    with Progress(progress) as bar:
        loaded = load(source, settings, bar)
        trials, layout = loaded.trials, loaded.trials.layout
        wanted = chosen_names(condition, list(dict.fromkeys(trials.conditions)), "condition")
        peak_index = chosen_peak(peak, layout)
        channel_index = chosen_channel(channel, trials, peak_index)
        study = Study(trials, loaded.settings, channel_index, peak_index, stop_change)
        study.progress = bar.advance_to
        conditions = list(study.conditions(wanted))
        left_out = {name: _obstacles(name, conditions) for name in names}
        for name in names if only else ():
            _refuse_if_impossible(name, left_out[name], len(conditions))
        if rest is not None or any(ANALYSES[name].has_control for name in names):
            study.quiet = stimulus_free(loaded, study.channel, rest, bar)
        folder = saving.prepare(loaded.out) if loaded.out else None

        found: dict[str, dict[str, Findings]] = {}
        for name in names:
            findings = _run(name, conditions, left_out[name], bar)
            if only:
                _refuse_if_impossible(name, left_out[name], len(conditions))
            if folder:
                saving.save(folder, name, loaded, study, findings, left_out[name])
            found[name] = findings
    return {
        "format_version": saving.FORMAT_VERSION,
        "folder": folder,
        "channel": layout.channels[study.channel],
        "peak": layout.components[study.peak].name,
        "channels": list(layout.channels),
        "times": layout.times,
        "warnings": loaded.run.summary["warnings"] if loaded.run else [],
        "analyses": {name: findings for name, findings in found.items() if findings},
        "left_out": {name: reasons for name, reasons in left_out.items() if reasons},
    }


def _obstacles(name: str, conditions: list[Condition]) -> dict[str, str]:
    reasons = {}
    for condition in conditions:
        try:
            ANALYSES[name].check(condition)
        except InputError as error:
            reasons[condition.name] = str(error)
    return reasons


def _refuse_if_impossible(name: str, reasons: dict[str, str], conditions: int) -> None:
    if len(reasons) == conditions:
        condition, reason = next(iter(reasons.items()))
        others = " or any other condition" if conditions > 1 else ""
        raise InputError(f"The analysis '{name}' cannot run on '{condition}'{others}. {reason}")


def _run(
    name: str, conditions: list[Condition], left_out: dict[str, str], bar: Progress
) -> dict[str, Findings]:
    findings = {}
    for condition in conditions:
        if condition.name not in left_out:
            bar.start(f"{ANALYSES[name].title}: {condition.name}")
            try:
                findings[condition.name] = ANALYSES[name].run(condition)
            except InputError as error:
                left_out[condition.name] = str(error)
    return findings
