"""Holds a log's parsed records, so that it is parsed once and can be read in bounded memory."""

import tempfile
from collections.abc import Iterator

import numpy as np

CHUNK_ROWS = 200_000
_IN_MEMORY_BYTES = 32 * 2**20


class Spool:
    def __init__(self, dtype: np.dtype) -> None:
        self.dtype, self.fields, self.rows, self.is_reversed = dtype, dtype.names or (), 0, False
        self._file = tempfile.SpooledTemporaryFile(_IN_MEMORY_BYTES)  # noqa: SIM115

    def append(self, records: np.ndarray) -> None:
        self._file.write(records.tobytes())
        self.rows += len(records)

    def read(self, start: int, stop: int) -> np.ndarray:
        start, stop = max(start, 0), min(stop, self.rows)
        if self.is_reversed:
            start, stop = self.rows - stop, self.rows - start
        self._file.seek(start * self.dtype.itemsize)
        records = np.frombuffer(self._file.read((stop - start) * self.dtype.itemsize), self.dtype)
        return records[::-1] if self.is_reversed else records

    def spans(self) -> Iterator[tuple[int, int]]:
        return ((at, min(at + CHUNK_ROWS, self.rows)) for at in range(0, self.rows, CHUNK_ROWS))

    def chunks(self) -> Iterator[np.ndarray]:
        return (self.read(start, stop) for start, stop in self.spans())

    def spread(self, field: str) -> np.ndarray:
        """Up to a chunk's worth of a field's values, from all over the log, without blanks."""
        stride = self.rows // CHUNK_ROWS + 1
        parts = [chunk[field][~np.isnan(chunk[field])][::stride].copy() for chunk in self.chunks()]
        return np.concatenate(parts)

    def span(self, field: str) -> tuple[float, float]:
        """The least and the greatest of a field's values and 0."""
        ends = [(np.fmin.reduce(c[field]), np.fmax.reduce(c[field])) for c in self.chunks()]
        return float(np.nanmin(np.append(ends, 0))), float(np.nanmax(np.append(ends, 0)))

    def time_steps(self) -> np.ndarray:
        """The steps in time at the log's start, as written. A lone 0 if there is none."""
        steps = np.abs(np.diff(self.read(0, CHUNK_ROWS)["time"]))
        return steps[steps > 0] if steps.any() else np.zeros(1)

    def reorder(self, order: np.ndarray) -> None:
        records = self.read(0, self.rows)[order]
        self._file.seek(0)
        self._file.write(records.tobytes())

    def close(self) -> None:
        self._file.close()
