"""The electrode layouts that come with MNE."""

from functools import cache
from importlib.util import find_spec
from pathlib import Path

import numpy as np

from rtstpe.channels.head_frame import as_position, from_landmarks
from rtstpe.channels.names import site_of
from rtstpe.model.items import Position

# fsaverage's nasion and preauricular points, which MNE pairs with its standard positions.
_MNI_LANDMARKS = (
    (0.00146763, 0.08506715, -0.03483611),
    (-0.08061612, -0.02908875, -0.04131077),
    (0.08436285, -0.02850276, -0.04127743),
)


def cap_names() -> dict[str, str]:
    """Each accepted name, in lower case, with the installed MNE's name for it."""
    from mne.channels import get_builtin_montages

    names = {name.lower(): name for name in get_builtin_montages()}
    # MNE 1.13 renamed standard_* to colin27_*. Both spellings work with any version.
    for name, own in list(names.items()):
        family, _, system = name.partition("_")
        if family in ("standard", "colin27"):
            names |= {f"standard_{system}": own, f"colin27_{system}": own}
    return names


def cap_positions(name: str) -> dict[str, Position]:
    """The electrode positions of a built-in montage, in the montage's own order."""
    from mne.channels import make_standard_montage, transform_to_head

    montage = transform_to_head(make_standard_montage(cap_names()[name]))
    return {site: as_position(at) for site, at in montage.get_positions()["ch_pos"].items()}


@cache
def standard_positions() -> dict[str, Position]:
    """The positions of the 10-05 system in the head frame, keyed by `site_of`.

    Importing MNE takes a second, so its montage file is read directly.
    """
    package = find_spec("mne")
    assert package is not None and package.origin is not None
    folder = Path(package.origin).parent / "channels" / "data" / "montages"
    for path in (folder / "colin27_1005.elc", folder / "standard_1005.elc"):
        if path.is_file():
            numbers, labels = path.read_text("ascii").split("\nPositions\n")[1].split("Labels\n")
            points = np.array(numbers.split(), dtype=float).reshape(-1, 3) / 1000
            sites = dict(zip(labels.split()[3:], points[3:], strict=True))
            positions = from_landmarks(sites, *np.array(_MNI_LANDMARKS))
            break
    else:
        positions = cap_positions("standard_1005")
    return {site_of(name): position for name, position in positions.items()}
