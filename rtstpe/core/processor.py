"""`Processor`: the core as a public class."""

from collections.abc import Callable, Iterable
from typing import Any

from rtstpe.config.settings import Settings
from rtstpe.core.engine import Core
from rtstpe.core.slow_work import InlineLane, Step, drive
from rtstpe.model.items import Item, StreamInfo
from rtstpe.model.results import Decision, FastLaneDone, MetricsChanged, Result


class Processor:
    """Chunks and markers go in; outcomes, trials and decisions come out.

    It writes no file and opens no socket, and slow methods such as iICA run within the call.
    How the signal is cut into chunks changes no result.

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
        self._core, self._lane = Core(info, settings or Settings()), InlineLane()
        self._callbacks: list[Callable[[Decision], object]] = []
        self.layout = self._core.layout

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
        return self._collect(self._core.step(item))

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
        results: list[Result] = []
        for result in drive(steps, self._core, self._lane):
            if not isinstance(result, FastLaneDone | MetricsChanged):
                results.append(result)
            if isinstance(result, Decision):
                for callback in self._callbacks:
                    callback(result)
        return results
