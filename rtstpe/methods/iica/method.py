"""The declaration of `iica`."""

from collections.abc import Sequence

from rtstpe.methods.citations import IYER
from rtstpe.methods.deferred import deferred
from rtstpe.methods.iica.options import IicaOptions
from rtstpe.methods.protocol import Method
from rtstpe.model.component import Component


def iica_parameters(options: IicaOptions, components: Sequence[Component]) -> str:
    """The blocks and the rule for keeping a component, for a methods paragraph."""
    span = min(each.from_ms for each in components), max(each.to_ms for each in components)
    first, last = options.iica_window or span
    aligned = "trials aligned by a template fit's latencies and shifted back afterwards, "
    return (
        f"{aligned if options.iica_align else ''}"
        "blocks of 10 trials, extended infomax, components removed below "
        f"|r| = {options.iica_threshold:g} with the average from {first:g} to {last:g} ms"
    )


def _sentence(options: IicaOptions, components: Sequence[Component]) -> str:
    kept = (
        "differences of amplitude between trials, and of latency as far as that fit finds them"
        if options.iica_align
        else "differences of amplitude between trials but not of latency"
    )
    return (
        f"a sliding form of iterative ICA ({iica_parameters(options, components)}, "
        f"{options.iica_passes} passes; {IYER}), which keeps {kept}"
    )


IICA = Method(
    name="iica",
    title="iICA",
    lane="slow",
    build=deferred("rtstpe.methods.iica.sliding:SlidingIica"),
    batch=deferred("rtstpe.methods.iica.batch:batch_form"),
    options=IicaOptions,
    sentence=_sentence,
    caveat="iICA can remove real waves outside --iica-window.",
    uses_components=lambda options: options.iica_window is None or options.iica_align,
)
