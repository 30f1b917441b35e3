"""Iterative ICA on all the trials of one channel, as Iyer and Zouridakis (2005) give it."""

from rtstpe.arrays import Float32, Ints
from rtstpe.methods.iica.block_cleaning import (
    clean_block,
    fill_strip,
    put_trial,
    restore_level,
    set_reference,
    take_trial,
)
from rtstpe.methods.iica.block_ica import BLOCK, Workspace
from rtstpe.methods.iica.rule import IicaRule
from rtstpe.numerics.compiling import entry


@entry
def clean_all_trials(
    trials: Float32,
    average: Float32,
    order: Ints,
    rule: IicaRule,
    work: Workspace,
    strips: Float32,
) -> None:
    """One pass over trials x samples, in place. ``average`` covers the window alone.

    Blocks follow ``order``. A last, short block is filled up from the first one's trials, as they
    were before this pass.
    """
    if not set_reference(work, average, rule.start):
        return
    for index in range(len(trials)):
        fill_strip(strips[index], trials[index])
    cleaned = strips[len(trials)]
    for first in range(0, len(trials), BLOCK):
        for row in range(BLOCK):
            put_trial(work, row, strips[order[(first + row) % len(trials)]])
        clean_block(work, rule.start, rule.stop, rule.threshold)
        for row in range(min(BLOCK, len(trials) - first)):
            take_trial(work, row, cleaned)
            restore_level(trials[order[first + row]], cleaned, rule.baseline)
