"""``rtstpe export``: a live run as a recording in an EEG-BIDS folder."""

import json
from collections.abc import Iterable, Mapping
from importlib.util import find_spec
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from rtstpe.config.settings import Settings
from rtstpe.errors import InputError
from rtstpe.model.items import StreamInfo
from rtstpe.run.export import ERRATIC, RegularSignal
from rtstpe.run.opening import open_recording
from rtstpe.storage import disk
from rtstpe.storage.bids_folder import check_target, merge_into
from rtstpe.storage.brainvision import Mark, write_marks, write_signal
from rtstpe.storage.format import RECORDING, TRIALS
from rtstpe.storage.stored_run import StoredRun
from rtstpe.stream.source import Address

_MNE_TYPES = {"aux": "misc", "trigger": "stim"}


def export_run(run: str, root: Path, entities: Mapping[str, str | None]) -> tuple[Path, list[str]]:
    """``entities`` has subject, session, task and run. Gives the new file, and any warnings."""
    if find_spec("mne_bids") is None:
        raise InputError("rtstpe export needs mne-bids. Install it: pip install mne-bids")
    import mne
    from mne_bids import BIDSPath

    folder, root = Path(Address.parse(run).target).expanduser(), root.expanduser()
    if not (folder / RECORDING).is_file():
        raise InputError(f"{folder} has no {RECORDING}. Give the folder that rtstpe run wrote.")
    for name, label in entities.items():
        if label is not None and not (label.isascii() and label.isalnum()):
            raise InputError(
                f"A BIDS label has letters and digits only, unlike --{name} '{label}'."
            )
    target = BIDSPath(**entities, root=root, datatype="eeg", suffix="eeg", extension=".vhdr")
    header = target.directory / target.basename
    check_target(root, header)
    settings = StoredRun(folder).settings
    with disk.refusing_unwritable(root), open_recording(run, Settings()) as source:
        root.mkdir(parents=True, exist_ok=True)
        # On the same drive, so that the files can be moved in once they are all whole.
        with TemporaryDirectory(prefix=".export-", dir=root) as scratch, mne.use_log_level("error"):
            signal, draft = RegularSignal(source, settings), Path(scratch) / "run.vhdr"
            write_signal(draft, source.info, settings.scale, signal.pieces())
            write_marks(draft, list(_marks(signal)))
            if (folder / TRIALS).is_file():
                signal.name_conditions(folder)
            staged = target.copy().update(root=Path(scratch) / "bids")
            _write_bids(draft, staged, signal, settings, name=root.resolve().name)
            merge_into(root, staged.root)
    if source.info.device == "biosemi":
        signal.warnings.append(
            "A BioSemi's signal has no reference, and the export does not say so to rtstpe. "
            "Always give --reference with it."
        )
    return header, list(dict.fromkeys(signal.warnings))


def _marks(signal: RegularSignal) -> Iterable[Mark]:
    """For the programs that read BrainVision files without the BIDS tables."""
    for event in signal.events:
        if event.label is not None:
            yield Mark("Stimulus", event.label, event.sample)
            continue
        if event.length:
            yield Mark("Bad Interval", "", event.sample, event.length)
        if event.name != ERRATIC:
            yield Mark("New Segment", "", event.sample + event.length)


def _write_bids(
    draft: Path, path: Any, signal: RegularSignal, settings: Settings, name: str
) -> None:
    import mne
    from mne_bids import make_dataset_description, update_sidecar_json, write_raw_bids

    info = signal.info
    raw = mne.io.read_raw_brainvision(draft, eog=(), misc="auto").set_annotations(None)
    kinds = (_MNE_TYPES.get(channel.kind, channel.kind) for channel in info.channels)
    raw.set_channel_types(dict(zip(raw.ch_names, kinds, strict=True)), on_unit_change="ignore")
    raw.info["bads"] = [n for n, each in zip(raw.ch_names, info.channels, strict=True) if each.bad]
    raw.info["line_freq"] = settings.notch
    write_raw_bids(raw, path)
    make_dataset_description(path=path.root, name=name, authors=["n/a"], overwrite=True)
    is_biosemi = info.device == "biosemi"
    update_sidecar_json(
        path.copy().update(extension=".json"),
        {
            # mne-bids takes the file's format for the maker.
            "Manufacturer": "n/a" if info.device == "generic" else info.device,
            "EEGReference": settings.recording_reference or ("CMS/DRL" if is_biosemi else "n/a"),
        },
    )
    stem = str(path.directory / path.basename).removesuffix("eeg.vhdr")
    _write_events(stem, signal, settings.stimulus_delay)
    _write_positions(path, info)


def _write_events(stem: str, signal: RegularSignal, delay_s: float) -> None:
    sfreq = signal.info.sfreq
    rows = [
        (each.sample / sfreq, each.length / sfreq, each.name, each.label or "n/a", each.sample)
        for each in signal.events
    ]
    if not rows:
        signal.warnings.append("The run has no event, so there is no events.tsv.")
        return
    _write_table(f"{stem}events.tsv", ("onset", "duration", "trial_type", "value", "sample"), rows)
    delay = f" Stimuli came {delay_s:g} s later, which is not added." * bool(delay_s)
    descriptions = {
        "trial_type": "The trial's condition in the run, or else the event's code. BAD marks "
        "samples that were lost and are filled in, or whose timing is unknown.",
        "value": f"The code or text of the marker or trigger, whose time is the onset.{delay}",
        "sample": "The event's sample, counted from 0.",
    }
    _write_json(f"{stem}events.json", {k: {"Description": v} for k, v in descriptions.items()})


def _write_positions(path: Any, info: StreamInfo) -> None:
    """mne-bids would ask for landmarks, which a run does not have."""
    eeg = [channel for channel in info.channels if channel.kind == "eeg"]
    if not any(channel.position for channel in eeg):
        return
    session = f"_ses-{path.session}" if path.session else ""
    stem = path.directory / f"sub-{path.subject}{session}_space-CapTrak"
    rows = [(each.name, *(each.position or ("n/a",) * 3)) for each in eeg]
    _write_table(f"{stem}_electrodes.tsv", ("name", "x", "y", "z"), rows)
    system = {
        "EEGCoordinateSystem": "CapTrak",
        "EEGCoordinateUnits": "m",
        "EEGCoordinateSystemDescription": "To the right, to the front and up. The positions are "
        "those that the run used, which are a standard cap's unless it was given measured ones.",
    }
    _write_json(f"{stem}_coordsystem.json", system)


def _write_table(name: str, header: Iterable[str], rows: Iterable[Iterable[object]]) -> None:
    lines = ("\t".join(map(str, row)) + "\n" for row in (header, *rows))
    Path(name).write_bytes("".join(lines).encode())


def _write_json(name: str, values: Mapping[str, object]) -> None:
    Path(name).write_bytes(json.dumps(values, indent=4).encode() + b"\n")
