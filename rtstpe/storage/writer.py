"""Writes a run's results to its folder as they come."""

import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from importlib.metadata import version
from pathlib import Path
from typing import Any

from rtstpe.config.file import settings_text
from rtstpe.config.settings import Settings
from rtstpe.methods.registry import own_channels, row_order
from rtstpe.model.averages import FinalAverages
from rtstpe.model.causes import NoticeCause
from rtstpe.model.items import Metadata
from rtstpe.model.layout import EpochLayout
from rtstpe.model.results import (
    FILTERED,
    Decision,
    EarlyEstimate,
    Outcome,
    Result,
    Score,
    Trial,
    trial_topic,
)
from rtstpe.storage import disk, tables
from rtstpe.storage import format as names
from rtstpe.storage.averages import write_evokeds, write_table
from rtstpe.storage.backlog import Backlog
from rtstpe.storage.decision_rows import DecisionRows
from rtstpe.storage.fif_names import event_ids
from rtstpe.storage.folder import occupying
from rtstpe.storage.ownership import checksum
from rtstpe.storage.sorted_table import SortedTable
from rtstpe.storage.spool import Spool
from rtstpe.storage.summary import layout_values, plain, write_summary

Saved = Outcome | Trial | EarlyEstimate | Decision | Score


class ResultWriter:
    """Locks the folder for this run, so create it before the `Recorder`.

    Live, a thread does the writing. In a replay the caller does, and so waits for the disk.
    A result that the disk refuses is left out, and `failure` says so from then on.
    ``filtered`` is False if the trials did not pass through the band of the settings.
    """

    def __init__(
        self,
        folder: Path,
        settings: Settings,
        layout: EpochLayout,
        *,
        live: bool,
        filtered: bool = True,
        metadata_columns: tuple[str, ...] = (),
    ) -> None:
        self.failure: str | None = None
        self._folder, self._settings, self._layout = folder, settings, layout
        self._band = settings.band if filtered else None
        self._decisions = DecisionRows(rule.name for rule in settings.rule)
        self._methods = sorted((FILTERED, *settings.methods), key=row_order)
        self._conditions: set[str] = set()
        self._metadata_columns = metadata_columns
        #: By trial. Read back from trials.csv, a text of digits would become a number.
        self._metadata: dict[int, Metadata] = {}
        self.warnings: list[str] = []
        self._checksums: dict[str, str] = {}
        self._spools = {
            trial_topic(method, sham): Spool(folder)
            for sham in (False, True)
            for method in self._methods
        }
        self._lock = threading.Lock()
        self._summary: dict[str, Any] | None = None
        with disk.refusing_unwritable(folder), ExitStack() as held:
            held.enter_context(occupying(folder))
            text = settings_text(settings).encode("utf-8", "replace")
            disk.create(folder / names.SETTINGS, text).close()
            always = {names.TRIALS: metadata_columns, names.MEASURES: (), names.DECISIONS: ()}
            always |= {names.EARLY: ()} if settings.early_times else {}
            self._tables = {name: SortedTable(folder / name, more) for name, more in always.items()}
            self._held = held.pop_all()
        self._backlog: Backlog[Saved] | None = Backlog("results", self._drain) if live else None
        if self._backlog:
            self._backlog.start()

    def write(self, result: Result) -> None:
        """Never raises, and in a live run never blocks."""
        if not isinstance(result, Saved):
            return
        with self._lock:
            if self._backlog:
                size = result.data.nbytes if isinstance(result, Trial) else 0
                if not self._backlog.put(result, size):
                    self._fail("the disk does not keep up")
                    return
            if isinstance(result, Trial):
                self._spools[trial_topic(result.method, result.sham)].announce(result)
            if not self._backlog:
                self._save(result)

    def stored(self) -> dict[str, int]:
        """The number of trials for each topic that has any, such as "trial.wavelet"."""
        return {topic: n for topic, spool in self._spools.items() if (n := len(spool))}

    def read_trials(self, topic: str, start: int, count: int) -> list[Trial]:
        """Some of a topic's trials, in the order they were written. Nothing after `close`."""
        return self._spools[topic].read(start, count) if topic in self._spools else []

    def close(self, summary: dict[str, Any], final: FinalAverages | None = None) -> dict[str, Any]:
        """Finish the files, and return summary.json's content. Look at `failure` afterwards."""
        if self._summary is None:
            with self._held:
                if self._backlog and not self._backlog.finish():
                    self._fail("the disk does not answer")
                    self._summary = self._summary_content(summary, {})
                else:
                    if final:
                        self._save_averages(final)
                    self._summary = self._finish_files(summary)
        return self._summary

    def _fail(self, cause: str, remedy: str = "Use another disk") -> None:
        self.failure = self.failure or (
            f"Results are missing from {self._folder}: {cause}. "
            f"{remedy}, and make them again with rtstpe replay."
        )

    @contextmanager
    def _noting_failure(self) -> Iterator[None]:
        """One file's failure must neither stop the run nor cost the other files."""
        try:
            yield
        except Exception as error:
            self._fail(disk.cause(error), disk.remedy(error))

    def _drain(self, last: bool) -> None:
        while self._backlog and (results := self._backlog.take(0)):
            with self._lock:
                pass  # Wait until `write` has also announced the result to its spool.
            with self._noting_failure():
                self._save(results[0])

    def _save(self, result: Saved) -> None:
        with self._noting_failure():
            if isinstance(result, Outcome | Score):
                row = tables.row(result, self._metadata_columns)
                self._table(tables.TABLE_OF[type(result)]).add(result.trial, 0, row)
            elif isinstance(result, EarlyEstimate):
                rank = self._methods.index(result.method)
                self._table(names.EARLY).add(result.trial, rank, tables.measure_rows(result))
            elif isinstance(result, Trial) and not result.sham:
                rank = self._methods.index(result.method)
                self._table(names.MEASURES).add(result.trial, rank, tables.measure_rows(result))
        if isinstance(result, Outcome | Decision):
            self._save_decisions(self._decisions.add(result))
        if isinstance(result, Outcome) and result.metadata:
            self._metadata[result.trial] = result.metadata
        if isinstance(result, Trial):
            self._conditions.add(result.condition)
            with self._noting_failure():
                self._spools[trial_topic(result.method, result.sham)].save_next()

    def _save_decisions(self, rows: list[tuple[int, int, bytes]]) -> None:
        for row in rows:
            with self._noting_failure():
                self._table(names.DECISIONS).add(*row)

    def _table(self, name: str) -> SortedTable:
        if name not in self._tables:
            self._tables[name] = SortedTable(self._folder / name)
        return self._tables[name]

    def _finish_files(self, summary: dict[str, Any]) -> dict[str, Any]:
        self._save_decisions(self._decisions.rest())
        for name in self._tables:
            with self._noting_failure():
                self._close_table(name)
        content = self._summary_content(summary, self._export())
        with self._noting_failure():
            write_summary(self._folder, content)
        return content

    def _save_averages(self, final: FinalAverages) -> None:
        for name, rows in ((names.AVERAGES, final.averages), (names.CONTRASTS, final.contrasts)):
            if rows:
                with self._noting_failure():
                    write_table(self._folder / name, rows)
                    self._checksums[name] = checksum(self._folder / name)
        if final.waves:
            with self._noting_failure():
                write_evokeds(self._folder / names.EVOKEDS, final.waves, self._layout, self._band)

    def _close_table(self, name: str) -> None:
        try:
            self._tables[name].close()
        except OSError as error:
            if not disk.is_in_use(error):
                raise
            self.warnings.append(
                f"{disk.cause(error)}, so its rows stay in the order in which they came. "
                "None is missing. Open it again to see them all."
            )
        self._checksums[name] = checksum(self._folder / name)

    def _export(self) -> dict[str, int]:
        """Each spool is freed as soon as its file is written."""
        exported: dict[str, int] = {}
        outcomes: list[Outcome] = []
        with self._noting_failure():
            outcomes = list(map(self._with_metadata, tables.read_rows(self._folder, Outcome)))
        ids = event_ids(self._conditions, self._settings)
        for topic, count in self.stored().items():
            kind, method = topic.split(".")
            with self._noting_failure():
                from rtstpe.storage.epochs_export import export_epochs

                path = names.epochs_path(self._folder, method, kind == "sham")
                trials = self._spools[topic].in_order
                export_epochs(path, trials, self._layout, self._band, ids, outcomes)
                exported[topic] = count
            self._spools[topic].close()
        for spool in self._spools.values():
            spool.close()
        return exported

    def _with_metadata(self, outcome: Outcome) -> Outcome:
        values = map(self._metadata.get(outcome.trial, {}).get, self._metadata_columns)
        stored = tables.stored_names(self._metadata_columns)
        return replace(outcome, metadata=dict(zip(stored, values, strict=True)))

    def _summary_content(self, summary: dict[str, Any], exported: dict[str, int]) -> dict[str, Any]:
        warnings = list(summary.get("warnings", ()))
        causes = list(summary.get("warning_causes", ()))
        for warning in (*self.warnings, self.failure):
            if warning and warning not in warnings:
                warnings.append(warning)
                causes.append(NoticeCause.STORAGE.value)
        ours = {
            "rtstpe_version": version("rtstpe"),
            "complete": self.failure is None and not summary.get("failures"),
            "layout": layout_values(self._layout),
            "event_id": event_ids(self._conditions, self._settings),
            "epochs": exported,
            "method_channels": own_channels(self._methods),
            "checksums": self._checksums,
            "warnings": warnings,
            "warning_causes": causes,
        }
        content: dict[str, Any] = plain({"format_version": names.FORMAT_VERSION, **summary, **ours})
        return content
