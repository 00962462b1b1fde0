"""The rows that were read from one or more logs."""

from dataclasses import dataclass

from ..arrays import Array, Indices


@dataclass(frozen=True)
class Recording:
    """The wanted columns of every good row, cut into runs with no gap inside."""

    names: tuple[str, ...]
    """One a column, as the log spells it; "column 3" where the log has no header."""
    values: Array
    """(rows, columns), finite, after each column's scale and offset."""
    rounding: Array
    """(columns,): the most that printing can have changed a value, in the units of `values`."""
    starts: Indices
    """The first row of each run, rising from 0. Rows within a run are one period apart."""
    period: float
    """Seconds."""
    time: Array | None = None
    """(rows,): seconds, where the log has a time column."""
    files: tuple[str, ...] = ()
    run_files: Indices | None = None
    """(runs,): the index in `files` of each run's source."""
    lines: Indices | None = None
    """(rows,): each row's line in its file, counted from 1."""
    warnings: tuple[str, ...] = ()
    """What was left out or assumed, one sentence each."""
    digests: tuple[str, ...] = ()
    """One a file: the hash of the bytes that were read."""

    def place(self, row: int) -> str:
        """Where a row came from, for messages."""
        if self.lines is None or self.run_files is None:
            return f"row {row + 1 if self.lines is None else self.lines[row]}"
        run = int(self.starts.searchsorted(row, side="right")) - 1
        return f"{self.files[self.run_files[run]]}, line {self.lines[row]}"
