"""`Processor`: the core as a public class."""

from collections.abc import Callable, Iterable
from copy import copy
from dataclasses import replace
from itertools import chain
from typing import Any

from rtstpe.config.settings import Settings
from rtstpe.core.batch import core_for
from rtstpe.core.slow_work import InlineLane, Step, drive
from rtstpe.model.items import Item, StreamInfo
from rtstpe.model.results import (
    Decision,
    EarlyDue,
    FastLaneDone,
    Measures,
    MetricsChanged,
    Result,
    Trial,
    Uncorrected,
)
from rtstpe.stream.source import checked_item


class Processor:
    """Chunks and markers go in; outcomes, trials and decisions come out.

    It writes no file and opens no socket, and slow methods such as iICA run within the call.
    How the signal is cut into chunks changes no result, and nor does changing what it returns.
    With ``mode="batch"`` the signal waits in a temporary file, and all trials come from `finish`.

    If a callback or a stage raises an exception, the call still finishes its work, and only then
    raises. The results that it could not return come first in those of the next call.

    Parameters
    ----------
    info : StreamInfo
        The signal's rate and channels.
    settings : Settings, optional
        By default, ``Settings()``.

    Attributes
    ----------
    layout
        The trials' ``channels``, ``sfreq`` (Hz) and ``times`` (s).

    Examples
    --------
    >>> import numpy, rtstpe
    >>> info = rtstpe.StreamInfo(sfreq=500, channels=(rtstpe.Channel("Cz"),), exact_stamps=True)
    >>> processor = rtstpe.Processor(info, rtstpe.Settings(methods="wavelet"))
    >>> processor.push(rtstpe.Marker(stamp=1.0, label="tone"))
    []
    >>> microvolts = numpy.random.default_rng(0).normal(0, 10, (1000, 1))
    >>> outcome, *trials = processor.push(rtstpe.Chunk(microvolts, numpy.arange(1000) / 500))
    >>> outcome.outcome, [trial.method for trial in trials]
    ('accepted', ['filtered', 'wavelet'])
    >>> processor.finish()
    []
    >>> processor.summary()["counts"]
    {'tone': {'accepted': 1}}
    """

    def __init__(self, info: StreamInfo, settings: Settings | None = None) -> None:
        self._core, self._lane = core_for(info, settings or Settings()), InlineLane()
        self._callbacks: list[Callable[[Decision], object]] = []
        self._unreturned: list[Result] = []
        self.layout = replace(self._core.layout)  # A copy, with arrays of its own.

    @property
    def done(self) -> bool:
        """A limit such as ``trials`` has been reached, and further items are ignored."""
        return self._core.done

    def on_decision(self, callback: Callable[[Decision], object]) -> None:
        """Have a function called with each decision, the moment that it is made.

        Parameters
        ----------
        callback : callable
            It is given the `Decision`.
        """
        self._callbacks.append(callback)

    def push(self, item: Item) -> list[Result]:
        """Take the next piece of input.

        Parameters
        ----------
        item : Chunk, Marker or any other item of a `Source`

        Returns
        -------
        list
            The `Outcome`, `Trial` and `Decision` objects that it completes, among others.
        """
        return self._collect(self._core.step(checked_item(item, self._core.info)))

    def finish(self) -> list[Result]:
        """End the signal. Markers that are still waiting get the outcome "incomplete".

        Returns
        -------
        list
            As for `push`.
        """
        return self._collect(self._core.end())

    def summary(self) -> dict[str, Any]:
        """Describe the run so far.

        Returns
        -------
        dict
            Counts, running statistics, detections and warnings, as in summary.json.
        """
        return self._core.summary()

    def _collect(self, steps: Iterable[Step]) -> list[Result]:
        core, errors = self._core, list[BaseException]()
        core.failures.latest = None
        results, self._unreturned = self._unreturned, []
        for result in chain(drive(steps, core, self._lane), core.alarms()):
            if not isinstance(result, FastLaneDone | EarlyDue | MetricsChanged | Uncorrected):
                results.append(_copied(result) if isinstance(result, Trial) else result)
            if isinstance(result, Decision):
                for callback in self._callbacks:
                    try:
                        callback(result)
                    except BaseException as error:
                        errors.append(error)
        if (first := next(iter(errors), core.failures.latest)) is not None:
            self._unreturned += results
            raise first
        return results


def _copied(trial: Trial) -> Trial:
    """The running statistics and the methods keep the original's arrays."""
    measures = Measures(**{name: copy(values) for name, values in vars(trial.measures).items()})
    return replace(trial, data=trial.data.copy(), measures=measures, in_phase=copy(trial.in_phase))
