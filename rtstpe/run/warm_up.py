"""Compiles or loads every kernel of the fast lane before a stream is opened, so no trial waits.

Numba compiles on one core. So if its cache is empty, a second process compiles the methods into it
while this one compiles the stages before them. That process then goes on to the slow lane's
kernels, which the run need not wait for.
"""

import gc
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from numba.core import event

from rtstpe.config.settings import Settings
from rtstpe.methods.registry import BUILT_IN, slow_among
from rtstpe.numerics.cores import available_cores
from rtstpe.run.compiler import Compiler
from rtstpe.run.rehearsal import (
    kernel_settings,
    rehearse_cleaning,
    rehearse_estimator,
    rehearse_run,
)


class _FirstCompilation(event.Listener):  # type: ignore[misc]
    def __init__(self, call: Callable[[], None]) -> None:
        self._call, self.called = call, False

    def on_start(self, _: object) -> None:
        if not self.called:
            self.called = True
            self._call()

    def on_end(self, _: object) -> None:
        pass


@contextmanager
def noting_compilation(say: Callable[[str], None]) -> Iterator[None]:
    """Say why there is a wait, if a kernel is not in the cache."""
    text = "Compiling the kernels. This takes up to half a minute, the first time only."
    with event.install_listener("numba:compile", _FirstCompilation(lambda: say(text))):
        yield


def warm_up(
    settings: Settings, say: Callable[[str], None], compiler: Compiler | None = None
) -> None:
    """While the ``compiler`` is still busy afterwards, slow jobs should wait for it."""
    compiler = compiler if available_cores() > 1 else None
    # A plug-in's kernels may not be cached, and so must compile in this process.
    built_in = [name for name in settings.methods if name in BUILT_IN]
    # Taking the quickest method here gives both processes about as much to do.
    fast = set(built_in) - set(slow_among(built_in))
    own = sorted(fast, key=lambda name: (BUILT_IN[name].cost, name))[: len(fast) > 1]
    shared = kernel_settings(settings, [name for name in built_in if name not in own])
    first = _FirstCompilation(lambda: compiler.start(shared) if compiler else None)
    with noting_compilation(say):
        with event.install_listener("numba:compile", first):
            rehearse_cleaning(settings)
        later: list[str] = []
        if compiler:
            for name in own if compiler.busy else ():
                rehearse_estimator(name)
            compiler.await_fast_lane()
            # A rule's decision may be awaited, so its method has to be ready.
            judged = {rule.method for rule in settings.rule}
            later = [name for name in slow_among(built_in) if compiler.busy and name not in judged]
        rehearse_run(Settings(**kernel_settings(settings, settings.methods)), without_jobs_of=later)
    if first.called:
        gc.collect()  # Compiling leaves much garbage, and the run freezes all that it finds.
