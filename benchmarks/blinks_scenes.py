"""Recordings whose blink-free truth is known: a background, two added waves, and added eyes."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import signal

import rtstpe
from benchmarks.harness import DATA
from rtstpe.channels.caps import standard_positions

TMIN, TMAX = -0.2, 0.8
P3_S, N2PC_S = (0.3, 0.45), (0.2, 0.275)
_EYES = np.array([[-0.032, 0.085, -0.005], [0.032, 0.085, -0.005]])
_EOG_SITES = {
    "HEOG_left": (-0.062, 0.09, -0.005),
    "HEOG_right": (0.062, 0.09, -0.005),
    "VEOG_lower": (0.032, 0.105, -0.035),
    "EOG1": (0.032, 0.105, -0.035),
    "EOG2": (-0.062, 0.09, -0.005),
}


@dataclass(frozen=True)
class Scene:
    """Signals are microvolts, (n_samples, n_channels). Sides are -1 for left and 1 for right."""

    info: rtstpe.StreamInfo
    truth: np.ndarray
    onsets: np.ndarray
    sides: np.ndarray
    #: The left and the right site of the N2pc.
    lateral: tuple[str, str]
    band: tuple[float, float] = (1.0, 20.0)
    reference: tuple[str, ...] = ("none",)
    #: The samples of the background's own blinks, and their mean pattern.
    own_blinks: np.ndarray | None = None
    own_pattern: np.ndarray | None = None
    #: What `with_eyes` added: all of it, and its blinks' and saccades' courses (n_samples, 2).
    added: np.ndarray | float = 0.0
    courses: np.ndarray | None = None

    @property
    def data(self):
        return self.truth + self.added

    @property
    def eeg(self):
        return np.array([channel.kind == "eeg" for channel in self.info.channels])

    def column(self, name):
        return [each.lower().removeprefix("eeg ") for each in self.info.names].index(name.lower())

    def mixed(self, matrix, channels):
        """Other channels, made from these by ``matrix`` (n_channels, n_new)."""
        info = replace(self.info, channels=tuple(channels))
        return replace(
            self, info=info, truth=self.truth @ matrix, added=(self.data - self.truth) @ matrix
        )

    def only(self, keep):
        channels = [each for each, kept in zip(self.info.channels, keep, strict=True) if kept]
        return self.mixed(np.eye(len(keep))[:, keep], channels)

    def bipolar(self):
        unit = np.eye(len(self.eeg))
        pairs = (("Fp2", "VEOG_lower"), ("HEOG_left", "HEOG_right"))
        made = [unit[self.column(plus)] - unit[self.column(minus)] for plus, minus in pairs]
        channels = [each for each in self.info.channels if each.kind == "eeg"]
        channels += [rtstpe.Channel(name, "eog") for name in ("VEOG", "HEOG")]
        return self.mixed(np.column_stack([unit[:, self.eeg], *made]), channels)


def read(source):
    """The EEG and EOG of a source, and its markers."""
    with rtstpe.open_source(str(source)) as opened:
        info, items = opened.info, list(opened)
    keep = [c.kind in ("eeg", "eog") and "A2-A1" not in c.name for c in info.channels]
    data = np.concatenate([each.data for each in items if isinstance(each, rtstpe.Chunk)])
    channels = tuple(each for each, kept in zip(info.channels, keep, strict=True) if kept)
    plain = rtstpe.StreamInfo(sfreq=info.sfreq, channels=channels, exact_stamps=True)
    return plain, data[:, keep].astype(float), [m for m in items if isinstance(m, rtstpe.Marker)]


def visual_recording():
    """EEGLAB's visual recording as it is. Its blinks are its peaks of over 100 uV at FPz."""
    info, data, markers = read(DATA / "erp/eeglab_visual/eeglab_data.set")
    onsets = np.array([round(m.stamp * info.sfreq) for m in markers if m.label == "square"])
    passed = signal.sosfiltfilt(signal.butter(2, (1, 20), "band", fs=128, output="sos"), data, 0)
    peaks = signal.find_peaks(passed[:, 0], height=100, distance=64)[0]
    pattern = passed[peaks].mean(axis=0) / passed[peaks, 0].mean()
    sides = np.ones(len(onsets), int)
    return Scene(info, data, onsets, sides, ("PO7", "PO8"), own_blinks=peaks, own_pattern=pattern)


def visual(seed):
    return _with_waves(visual_recording(), seed)


def resting(seed):
    """A subject at rest, with no EOG, whose authors have removed the eyes.

    That left the signal short of full rank, which defeats ICA, so amplifier noise is added.
    """
    files = sorted((DATA / "resting/eegmat").glob("*.edf"))
    info, data, _ = read(files[seed % len(files)])
    data, info = signal.resample_poly(data[:90_000], 1, 2), replace(info, sfreq=250.0)
    data += np.random.default_rng([seed, 4]).normal(0, 3, data.shape)
    return _with_waves(_paced(info, data, ("T5", "T6"), seed), seed)


def simulated(seed, seconds=300, channels=""):
    """ERP CORE's cap and band, with drifting electrodes."""
    options = f"rate=256&duration={seconds}&amplitude=0&blinks=0&saccades=0&seed={seed}{channels}"
    info, data, _ = read(f"sim://?paradigm=n2pc&{options}")
    scene = _paced(info, data, ("PO7", "PO8"), seed)
    reference = ("average",) if channels else ("P9", "P10")
    return _with_waves(replace(scene, band=(0.1, 30.0), reference=reference), seed)


def blink_pattern(scene):
    """The recording's own, or that of two dipoles. It is 1 on the forehead."""
    if scene.own_pattern is not None:
        return scene.own_pattern
    field = sum(_field(scene, eye, (0, 0.35, 1)) for eye in _EYES)
    return field / field[scene.eeg].max()


def with_eyes(scene, seed, blinks=20, saccades=6):
    """So many a minute. Two fifths of each follow a stimulus; those saccades go to its side.

    Blinks last 200 to 450 ms and reach 120 to 300 uV on the forehead. Each one's pattern differs by
    3 % on every channel, and leans to one eye. A glance goes 2 to 6 degrees away, and back.
    """
    generator, sfreq = np.random.default_rng([seed, 1]), scene.info.sfreq
    times = np.arange(len(scene.truth)) / sfreq
    added, courses = np.zeros_like(scene.truth), np.zeros((len(times), 2))

    def starts(per_minute, delay_s):
        count = round(per_minute * times[-1] / 60)
        trials = generator.choice(len(scene.onsets), round(0.4 * count), replace=False)
        found = {times[scene.onsets[n]] + generator.uniform(*delay_s): n for n in trials}
        while len(found) < count:
            time = generator.uniform(0, times[-1])
            if all(abs(time - other) > 0.5 for other in found):
                found[time] = None
        return found.items()

    left, right = (_field(scene, eye, (0, 0.35, 1)) for eye in _EYES)
    usual, scale = blink_pattern(scene), (left + right)[scene.eeg].max()
    for start, _ in starts(blinks, (0.2, 0.4)):
        phase = np.clip((times - start) / generator.uniform(0.2, 0.45), 0, 1)
        during = np.flatnonzero(phase % 1)
        course = generator.uniform(120, 300) * np.sin(np.pi * phase[during] ** 0.7) ** 2
        lean = generator.normal(0, 0.03) * (right - left) / scale
        added[during] += np.outer(course, usual * generator.normal(1, 0.03, len(usual)) + lean)
        courses[during, 0] += course
    sideways = sum(_field(scene, eye, (1, 0, 0)) for eye in _EYES)
    sideways /= 2 * sum(_dipole(_EOG_SITES["HEOG_right"], eye, (1, 0, 0)) for eye in _EYES)
    for start, trial in starts(saccades, (0.2, 0.3)):
        side = generator.choice([-1, 1]) if trial is None else scene.sides[trial]
        away = np.minimum(times - start, start + generator.uniform(0.3, 0.9) - times)
        during = np.flatnonzero(away > 0)
        course = side * 16 * generator.uniform(2, 6) * np.minimum(away[during] / 0.04, 1)
        added[during] += np.outer(course, sideways * generator.normal(1, 0.03, len(usual)))
        courses[during, 1] += course
    return replace(scene, added=added, courses=courses)


def _paced(info, data, lateral, seed):
    gaps = np.random.default_rng([seed, 2]).uniform(1.4, 1.6, len(data))
    onsets = np.round((1 + np.cumsum(gaps)) * info.sfreq).astype(int)
    onsets = onsets[onsets < len(data) - 2 * info.sfreq]
    return Scene(info, data, onsets, np.ones(len(onsets), int), lateral)


def _with_waves(scene, seed):
    """A P3 of 8 uV at Fz, and an N2pc of 3 uV opposite each stimulus's side."""
    sides = np.random.default_rng([seed, 3]).choice([-1, 1], len(scene.onsets))
    times, truth = np.arange(round(scene.info.sfreq)) / scene.info.sfreq, scene.truth.copy()

    def wave(site, spread_m, latency_s, width_s):
        distances = np.linalg.norm(_positions(scene) - standard_positions()[site], axis=1)
        course = np.exp(-0.5 * ((times - latency_s) / width_s) ** 2)
        return np.outer(course, np.exp(-0.5 * (distances / spread_m) ** 2))

    p3 = 8 * wave("fz", 0.06, 0.37, 0.06)
    n2pc = {side: -3 * wave(site, 0.045, 0.24, 0.03) for side, site in ((1, "po7"), (-1, "po8"))}
    for onset, side in zip(scene.onsets, sides, strict=True):
        truth[onset : onset + len(times)] += p3 + n2pc[side]
    return replace(scene, truth=truth, sides=sides)


def _positions(scene):
    return np.array([each.position or _EOG_SITES[each.name] for each in scene.info.channels])


def _field(scene, eye, direction):
    return np.array([_dipole(position, eye, direction) for position in _positions(scene)])


def _dipole(position, eye, direction):
    """In an endless conductor, and softened near the eye, which is no point."""
    offset = np.subtract(position, eye)
    return offset @ direction / (offset @ offset + 0.03**2) ** 1.5
