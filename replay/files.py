"""Opens a recording, or a run's folder."""

from importlib import import_module
from pathlib import Path

from rtstpe.config.settings import Settings
from rtstpe.errors import InputError
from rtstpe.stream.source import Address, Source

from .bids import apply_sidecars
from .event_choice import Events, choose_events
from .event_table import read_event_table
from .file_source import FileSource, blamed_on
from .formats import identify, is_mff
from .recording import FileOptions, Recording, Request
from .table_clock import align_table

_FOR_ANY_FORMAT = ("trigger", "label", "clock", "encoding")


def open_file(address: Address, settings: Settings) -> Source:
    """The opener of paths. The file is read in pieces as the source is."""
    path = Path(address.target).expanduser()
    is_run_folder = path.is_dir() and not is_mff(path)
    if is_run_folder or (path.suffix.lower() == ".xdf" and path.is_file()):
        from .run_folder import is_run_recording, open_run_folder

        if is_run_folder or is_run_recording(path):
            return open_run_folder(address, settings)
    options = address.options(FileOptions)
    form, path = identify(path)
    known = (*form.options, *_FOR_ANY_FORMAT)
    for name in sorted(options.model_fields_set.difference(known)):
        raise InputError(f"{form.name} files have no option '{name}'. Use {', '.join(known)}.")
    request = Request(path, options, settings)
    reader = import_module(f"{__package__}.readers.{form.reader}")
    with blamed_on(path):
        recording: Recording = reader.read(request)
        if not recording.info.n_samples:
            raise InputError(f"{path} holds no samples. Check that it was recorded and saved.")
        apply_sidecars(path, recording)
        table = None
        if settings.events is not None and recording.info.epoch_shape is None:
            table = align_table(read_event_table(request, recording.info.sfreq), request, recording)
        if table and table.counts_samples and not recording.info.exact_stamps:
            from .run_events import WithEventTable

            # A table's onsets count samples, and real timestamps drift from that count.
            source = FileSource(request, recording, Events(recording.info))
            return WithEventTable(source, request, table)
        return FileSource(request, recording, choose_events(request, recording, table))
