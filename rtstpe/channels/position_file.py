"""A user's file of electrode positions, or of channel names alone."""

import math
import re
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from xml.etree.ElementTree import ParseError, fromstring

import numpy as np

from rtstpe.arrays import Float64
from rtstpe.channels.names import site_of
from rtstpe.channels.registration import in_head_frame
from rtstpe.channels.stream_xml import number_at, text_at
from rtstpe.errors import InputError
from rtstpe.model.items import Position
from rtstpe.text.decoding import read_text
from rtstpe.text.tables import Row, Table, is_missing, parse_number, read_table

_NAME = ("name", "label", "labels", "electrode", "site", "ch_name", "channel_name", "channel")
_UNITS = ("", "_(mm)", "_(cm)", "_(m)", "_[mm]", "_[cm]", "_[m]", "_mm", "_cm", "_m")
_AXES = {axis: [axis + unit for unit in _UNITS] for axis in "xyz"}
_HEADINGS = (*_NAME, *_AXES["x"], *_AXES["y"], *_AXES["z"], "theta", "phi")
_READ_BY_MNE = (".elc", ".elp", ".csd", ".loc", ".locs", ".eloc")
_EEGLAB_AXES = (".ced", ".xyz")
_MOST_SITES = 4096
# Points of the head's shape, a row of units, and the fence around a pasted table.
_NO_ELECTRODE = re.compile(r"headshape.*|(\W*([cm]?m|deg)\W*){2,3}|```\w*", re.IGNORECASE)


def read_positions(path: Path) -> dict[str, Position | None]:
    """Each name with its position in the head frame, in the file's order, without landmarks."""
    points = read_points(path)
    try:
        return in_head_frame(from_als(points) if path.suffix.lower() in _EEGLAB_AXES else points)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def from_als(points: dict[str, Float64]) -> dict[str, Float64]:
    """From EEGLAB's axes (anterior, left, superior) to right, anterior and superior."""
    return {name: np.array([-y, x, z]) for name, (x, y, z) in points.items()}


def read_points(path: Path) -> dict[str, Float64]:
    """Each name with its coordinates, in the file's own unit and axes."""
    suffix = path.suffix.lower()
    if suffix in _READ_BY_MNE:
        points = _through_mne(path)
    else:
        points = _from_table(
            _brainvision(path) if suffix == ".bvef" else read_table(path, _HEADINGS)
        )
    if not 0 < len(points) <= _MOST_SITES:
        raise InputError(f"{path} lists {len(points)} electrodes; 1 to {_MOST_SITES} are possible.")
    return points


def _through_mne(path: Path) -> dict[str, Float64]:
    from tempfile import TemporaryDirectory

    from mne.channels import read_custom_montage

    text = read_text(path)
    with TemporaryDirectory() as folder:
        clean = Path(folder, "positions" + path.suffix.lower())
        lines = (line.rstrip() + "\n" for line in text.splitlines() if line.strip())
        clean.write_text("".join(lines), "utf-8")
        try:
            read = read_custom_montage(clean, head_size=None if "elc" in clean.suffix else 0.095)
        except Exception as error:  # MNE's parsers fail in many ways.
            raise InputError(
                f"{path} cannot be read as a {clean.suffix} file ({error}). "
                "Save it as a table with the columns name, x, y and z."
            ) from None
    found = read.get_positions()
    landmarks = {name: found[name] for name in ("nasion", "lpa", "rpa") if found[name] is not None}
    return {**found["ch_pos"], **landmarks}


def _brainvision(path: Path) -> Table:
    """A BrainVision electrode file (.bvef) as a table. A radius of 0 means no position."""
    try:
        electrodes = fromstring(read_text(path).strip()).findall("Electrode")
    except ParseError as error:
        raise InputError(f"{path} is not valid XML: {error}. Save it again.") from None
    header = ("Name", "Theta", "Phi")
    rows = (
        Row(
            number,
            tuple(text_at(one, tag) for tag in header[: 3 if number_at(one, "Radius") else 1]),
        )
        for number, one in enumerate(electrodes, 1)
    )
    return Table(path, header, tuple(rows), ",")


def _from_table(table: Table) -> dict[str, Float64]:
    path = table.path
    if not table.header:
        table = _with_header(table)
    rows = tuple(row for row in table.rows if not _NO_ELECTRODE.fullmatch("".join(row.cells)))
    table = Table(path, table.header, rows, table.separator)
    column = _column(table, _NAME)
    names = [row.cell(column) for row in rows]
    for row, name in zip(rows, names, strict=True):
        if not name:
            raise InputError(f"{path}, line {row.line}: the electrode has no name. Add it.")
    for site, count in Counter(map(site_of, names)).items():
        if count > 1:
            raise InputError(f"{path} lists '{site}' {count} times. Keep one.")
    points = _points(table)
    for row, point in zip(rows, points, strict=True):
        if 0 < np.isnan(point).sum() < 3:
            raise InputError(f"{path}, line {row.line}: a coordinate is missing. Add it.")
    return dict(zip(names, points, strict=True))


def _column(table: Table, headings: Sequence[str]) -> int:
    """The column under any of these headings. The error names only the first."""
    column = table.column(*headings)
    return table.required_column(headings[0]) if column is None else column


def _points(table: Table) -> Float64:
    """Cartesian coordinates, shape (n_rows, 3), in the file's unit. NaN where there are none."""
    if any(table.column(*headings) is not None for headings in _AXES.values()):
        return np.array([table.numbers(_column(table, axis)) for axis in _AXES.values()]).T
    if table.column("theta", "phi") is not None:
        # BESA's angles, as BioSemi and EasyCap list them: from the vertex, and from the right ear.
        theta, phi = (np.radians(table.numbers(table.required_column(a))) for a in ("theta", "phi"))
        height = np.cos(theta)
        return np.array([np.sin(theta) * np.cos(phi), np.sin(theta) * np.sin(phi), height]).T
    if len(table.header) > 1:
        table.required_column("x")
    return np.full((len(table.rows), 3), math.nan)


def _with_header(table: Table) -> Table:
    """Infer the header of a file that has none, from which columns hold numbers."""

    def shape(row: Row) -> str:
        numeric = (parse_number(cell) is not None or is_missing(cell) for cell in row.cells)
        return "".join("n" if number else "t" for number in numeric)

    rows = [row for row in table.rows if not re.match(r"#|%|//", row.cell(0))]
    usual = Counter(map(shape, rows)).most_common(1)[0][0] if rows else ""
    headers = {
        "t": ("name",),
        "tnnn": ("name", "x", "y", "z"),
        "nnnn": ("name", "x", "y", "z"),
        "ntnnn": ("number", "name", "x", "y", "z"),
        "nnnnt": ("number", "x", "y", "z", "name"),
    }
    if usual not in headers:
        raise InputError(
            f"The columns of {table.path} are not clear. Add a header: name, x, y, z "
            "(or name, theta, phi; or just name)."
        )
    while len(rows[0].cells) != len(usual) and "nn" not in shape(rows[0]):  # A title.
        del rows[0]
    for row in rows:
        if len(row.cells) != len(usual):
            raise InputError(
                f"{table.path}, line {row.line}: {len(row.cells)} values, where other lines have "
                f"{len(usual)}. Correct it."
            )
    return Table(table.path, headers[usual], tuple(rows), table.separator)
