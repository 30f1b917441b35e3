"""The three-shell spherical head of Zouridakis & Iyer, on MNE's forward solution."""

import mne
import numpy as np

from rtstpe.arrays import Float64
from rtstpe.errors import InputError

#: Brain, skull and scalp.
RADII_M = (0.07, 0.09, 0.10)
CONDUCTIVITIES = (0.33, 0.0042, 0.33)

_HUMAN_RADII_M = (0.04, 0.15)
_UV_PER_NAM = 1e-3


def fit_sphere(points: Float64) -> tuple[Float64, float]:
    """The centre and radius of the least-squares sphere through points x 3."""
    design = np.column_stack([2 * points, np.ones(len(points))])
    solution = np.linalg.lstsq(design, (points**2).sum(axis=1))[0]
    centre: Float64 = solution[:3]
    return centre, float(np.linalg.norm(points - centre, axis=1).mean())


class SphericalHead:
    """The model head under electrodes x 3 positions (metres; right, front, up).

    Each electrode is moved along its radius onto the model's scalp. Sources are in metres from
    the model's centre.
    """

    def __init__(self, electrodes: Float64) -> None:
        self.centre, self.radius = fit_sphere(electrodes)
        extents = np.linalg.svd(electrodes - electrodes.mean(axis=0), compute_uv=False)
        flat = extents[2] < 0.02 * extents[0]
        if flat or not _HUMAN_RADII_M[0] < self.radius < _HUMAN_RADII_M[1]:
            raise InputError(
                "The electrode positions do not lie on a head-sized sphere. Give 3-D positions "
                "with --montage."
            )
        directions = electrodes - self.centre
        directions /= np.linalg.norm(directions, axis=1, keepdims=True)
        scalp = {str(index): way * RADII_M[-1] for index, way in enumerate(directions)}
        self._info = mne.create_info(list(scalp), 1000.0, "eeg")
        self._info.set_montage(mne.channels.make_dig_montage(scalp, coord_frame="head"))
        self._shells = mne.make_sphere_model(
            r0=(0.0, 0.0, 0.0),
            head_radius=RADII_M[-1],
            relative_radii=[radius / RADII_M[-1] for radius in RADII_M],
            sigmas=CONDUCTIVITIES,
            verbose="error",
        )

    def gain(self, sources: Float64) -> Float64:
        """The lead field in microvolts per nA·m (sources x electrodes x 3) at sources x 3 (m)."""
        normals = np.broadcast_to([0.0, 0.0, 1.0], sources.shape)
        space = mne.setup_volume_source_space(pos={"rr": sources, "nn": normals}, verbose="error")
        forward = mne.make_forward_solution(
            self._info, None, space, self._shells, meg=False, verbose="error"
        )
        volts = np.asarray(forward["sol"]["data"], np.float64).reshape(-1, len(sources), 3)
        return volts.transpose(1, 0, 2) * _UV_PER_NAM

    def in_head_frame(self, sources: Float64) -> Float64:
        """Sources scaled to the real head, in the frame of the electrodes."""
        return self.centre + sources * (self.radius / RADII_M[-1])
