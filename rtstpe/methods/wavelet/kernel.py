"""Mallat's filter bank for all channels, with one channel to each vector lane."""

import numpy as np
from numpy.typing import NDArray

from rtstpe.arrays import Bools, Float32, Ints
from rtstpe.methods.wavelet.basis import WaveletBasis
from rtstpe.numerics.compiling import aligned_rows, entry, inner
from rtstpe.numerics.simd import LANES, fma, load, load_spaced, store, store_spaced, zeros
from rtstpe.numerics.simd_matrix import keep_lanes, transpose

#: Groups of LANES channels x coefficients, with a bit for each channel.
PackedMask = NDArray[np.uint16]

#: Outputs computed together, so that their sums overlap in the CPU.
_TILE = 4
_ANALYSIS_LOW, _ANALYSIS_HIGH, _SYNTHESIS_LOW, _SYNTHESIS_HIGH = range(4)


@inner
def _to_lanes(data: Float32, first: int, staging: Float32, rows: Float32) -> None:
    """Transpose LANES channels, from ``first`` on, into samples x lanes."""
    for lane in range(min(LANES, len(data) - first)):
        source, target = data[first + lane], staging[lane]
        for index in range(len(source)):
            target[index] = source[index]
    for chunk in range((data.shape[1] + LANES - 1) // LANES):
        tile = load_spaced(staging, chunk, staging.shape[1] // LANES, LANES)
        store(rows, chunk * LANES, transpose(tile))


@inner
def _from_lanes(rows: Float32, staging: Float32, data: Float32, first: int) -> None:
    for chunk in range((data.shape[1] + LANES - 1) // LANES):
        tile = transpose(load(rows, chunk * LANES, LANES))
        store_spaced(staging, chunk, tile, staging.shape[1] // LANES)
    for lane in range(min(LANES, len(data) - first)):
        source, target = staging[lane], data[first + lane]
        for index in range(len(target)):
            target[index] = source[index]


@inner
def _mirror(rows: Float32, margin: int, length: int) -> None:
    """Extend the signal that starts at row ``margin``, reflecting again if it is short."""
    for distance in range(margin):
        store(rows, margin - 1 - distance, load(rows, margin + distance, 1))
        store(rows, margin + length + distance, load(rows, margin + length - 1 - distance, 1))


@inner
def _analysis_step(signal: Float32, taps: Float32, output: Float32, count: int) -> None:
    """Convolve with ``taps`` and downsample by two, giving ``count`` rows."""
    for first in range(0, count, _TILE):
        sums = zeros(_TILE)
        for tap in range(len(taps)):
            if taps[tap] != 0:
                samples = load_spaced(signal, 2 * first + 1 + len(taps) - tap, 2, _TILE)
                sums = fma(samples, taps[tap], sums)
        store(output, first, sums)


@inner
def _synthesis_step(
    coarse: Float32, detail: Float32, bank: Float32, output: Float32, count: int
) -> None:
    """Upsample both bands by two, filter them and add them, giving ``count`` rows."""
    half = bank.shape[1] // 2
    for first in range(0, (count + 1) // 2, _TILE):
        even, odd = zeros(_TILE), zeros(_TILE)
        for tap in range(half):
            low = load(coarse, first + half - 1 - tap, _TILE)
            high = load(detail, first + half - 1 - tap, _TILE)
            even = fma(low, bank[_SYNTHESIS_LOW, 2 * tap], even)
            odd = fma(low, bank[_SYNTHESIS_LOW, 2 * tap + 1], odd)
            even = fma(high, bank[_SYNTHESIS_HIGH, 2 * tap], even)
            odd = fma(high, bank[_SYNTHESIS_HIGH, 2 * tap + 1], odd)
        store_spaced(output, 2 * first, even, 2)
        store_spaced(output, 2 * first + 1, odd, 2)


@entry
def transform(
    data: Float32,
    bank: Float32,
    bounds: Ints,
    mask: PackedMask,
    staging: Float32,
    scratch: Float32,
    output: Float32,
) -> None:
    """Write the reconstruction from the masked coefficients into ``output`` (channels x samples).

    With an empty mask, write the coefficients themselves (channels x coefficients).
    """
    depth, margin = len(bounds) - 2, bank.shape[1]
    for first in range(0, len(data), LANES):
        signal, spare, coefficients = scratch[0], scratch[1], scratch[2]
        _to_lanes(data, first, staging, signal[margin:])
        length = data.shape[1]
        for level in range(depth):
            _mirror(signal, margin, length)
            length = bounds[level + 1] - bounds[level]
            _analysis_step(signal, bank[_ANALYSIS_HIGH], coefficients[bounds[level] :], length)
            coarse = spare[margin:] if level < depth - 1 else coefficients[bounds[depth] :]
            _analysis_step(signal, bank[_ANALYSIS_LOW], coarse, length)
            signal, spare = spare, signal

        result = coefficients
        if len(mask):
            for index in range(bounds[-1]):
                kept = keep_lanes(load(coefficients, index, 1), mask[first // LANES, index])
                store(coefficients, index, kept)
            result = coefficients[bounds[depth] :]
            for level in range(depth - 1, -1, -1):
                length = bounds[level] - bounds[level - 1] if level else data.shape[1]
                _synthesis_step(result, coefficients[bounds[level] :], bank, signal, length)
                result, signal, spare = signal, spare, signal
        _from_lanes(result, staging, output, first)


def pack_mask(kept: Bools) -> PackedMask:
    """From channels x coefficients."""
    padded = np.zeros((-(-len(kept) // LANES), LANES, kept.shape[1]), np.uint16)
    padded.reshape(-1, kept.shape[1])[: len(kept)] = kept
    padded <<= np.arange(LANES, dtype=np.uint16)[:, None]
    packed: PackedMask = np.bitwise_or.reduce(padded, axis=1)
    return packed


class FilterBank:
    """Transforms C-ordered float32 arrays of channels x samples. For one thread at a time."""

    def __init__(self, basis: WaveletBasis) -> None:
        self._bank = np.array(basis.wavelet.filter_bank, np.float32)
        self._bounds = basis.bounds
        self._no_mask = np.zeros((0, 0), np.uint16)
        # There are never fewer coefficients than samples. Tiles and chunks run past the end.
        chunks = int(basis.bounds[-1] + 2 * self._bank.shape[1]) // LANES + 3
        self._staging = aligned_rows(LANES * chunks).reshape(LANES, -1)
        self._scratch = aligned_rows(3 * LANES * chunks).reshape(3, -1, LANES)

    def coefficients(self, data: Float32) -> Float32:
        return self._run(data, self._no_mask, int(self._bounds[-1]))

    def denoise(self, data: Float32, mask: PackedMask) -> Float32:
        return self._run(data, mask, data.shape[1])

    def _run(self, data: Float32, mask: PackedMask, width: int) -> Float32:
        output = np.empty((len(data), width), np.float32)
        transform(data, self._bank, self._bounds, mask, self._staging, self._scratch, output)
        return output
