"""A CSV file that grows as results come, and is put in order at the end."""

import os
from array import array
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from rtstpe.storage import disk
from rtstpe.storage.tables import header


class SortedTable:
    """Only the sort key and the file offset of each group of rows stay in memory."""

    def __init__(self, path: Path, metadata_columns: Sequence[str] = ()) -> None:
        self._path, self._header = path, header(path.name, metadata_columns)
        self._file = disk.create(path, self._header)
        self._index = array("q")

    def add(self, trial: int, rank: int, rows: bytes) -> None:
        """``rank`` orders the groups of one trial."""
        self._index.extend((trial, rank, disk.append(self._file, rows), len(rows)))

    def close(self) -> None:
        """If the sorted copy cannot be written or take its name, the unsorted table stays."""
        index = np.frombuffer(self._index, np.int64).reshape(-1, 4)
        order = np.lexsort((index[:, 1], index[:, 0]))
        with self._file:
            os.fsync(self._file.fileno())
            if (np.diff(order) == 1).all():
                return
            with disk.replacing(self._path) as copy:
                copy.write(self._header)
                for start, size in index[order, 2:]:
                    self._file.seek(start)
                    copy.write(self._file.read(size))
                self._file.close()  # Windows cannot replace an open file.
