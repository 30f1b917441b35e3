"""`rtstpe.analyze`: the offline analyses in one call."""

from collections.abc import Mapping, Sequence
from typing import Any

from rtstpe.analysis import saving
from rtstpe.analysis.catalogue import ANALYSES
from rtstpe.analysis.choices import chosen_channel, chosen_names, chosen_peak
from rtstpe.analysis.loading import Given, load
from rtstpe.analysis.progress import Progress
from rtstpe.analysis.quiet import stimulus_free
from rtstpe.analysis.study import Condition, Findings, Study
from rtstpe.errors import InputError
from rtstpe.methods.iica.options import STOP_CHANGE


def analyze(
    source: Given,
    only: str | Sequence[str] = (),
    *,
    condition: str | Sequence[str | Mapping[str, Any]] = (),
    channel: str | None = None,
    peak: str | None = None,
    rest: Given | None = None,
    stop_change: float = STOP_CHANGE,
    progress: bool = True,
    **settings: Any,
) -> dict[str, Any]:
    """Run the offline analyses of docs/analysis.md. Voltages are microvolts.

    Results are saved in ``analysis/`` under ``out``, or else under the result folder.

    Parameters
    ----------
    source : str, path-like or mne.Epochs
        A result folder, a recording, or trials that are already cut.
    only : str or sequence of str
        Some of iica, wavelet, fixed, wiener, selective, clusters, subaverages, phase and dipoles.
        By default, all that the data allow.
    condition : str, or sequence of str and dict
        The names of the conditions to analyse; by default, all. A dict defines one, as it does
        in `Settings`.
    channel : str, optional
        For single-channel analyses. By default Cz, or else the strongest channel.
    peak : str, optional
        The component that they follow. By default, the first.
    rest : str, path-like or mne.Epochs, optional
        EEG without stimuli, for the control.
    stop_change : float
        iICA stops when a pass changes the noise reduction factor by less. With 0, it makes all.
    progress : bool
        Whether to show a progress bar.
    **settings
        Keywords of `Settings`.

    Returns
    -------
    dict
        ``analyses`` maps name -> condition -> a dict of plain values, arrays and pandas tables,
        and ``left_out`` maps name -> condition -> the reason. ``warnings`` are those of the run
        that cut the trials. There are also ``channel``, ``peak``, ``channels``, ``times`` (s),
        ``folder`` (or None) and ``format_version``.

    Raises
    ------
    InputError
        If the input is unfit, or the data do not allow an analysis that ``only`` names.

    Examples
    --------
    >>> import rtstpe
    >>> found = rtstpe.analyze("sim://?channels=4&trials=30&oddball=0", "wavelet", progress=False)
    >>> found["channel"], list(found["analyses"]["wavelet"])
    ('Cz', ['1'])
    """
    names = chosen_names(only, list(ANALYSES), "analysis")
    if not (isinstance(stop_change, int | float) and 0 <= stop_change < 1):
        raise InputError(f"stop_change is {stop_change!r}. Give 0 or a small number, as in 0.001.")
    entries = [condition] if isinstance(condition, str | int | Mapping) else condition
    named = [each for each in entries if isinstance(each, str | int)]
    if tables := [each for each in entries if not isinstance(each, str | int)]:
        settings["condition"] = tables
    with Progress(progress) as bar:
        loaded = load(source, settings, bar, rest)
        trials, layout = loaded.trials, loaded.trials.layout
        wanted = chosen_names(named, list(dict.fromkeys(trials.conditions)), "condition")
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
