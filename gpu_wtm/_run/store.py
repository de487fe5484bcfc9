"""The checkpoint file: SQLite, which brings atomic writes and locking. docs/development.md describes its tables."""

import json
import os
import sqlite3
import zlib
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from .._base.resources import readable_size
from .._base.version import CHECKPOINT_FORMAT

APPLICATION_ID = 0x4757544D  # "GWTM"
_TABLES = (
    "CREATE TABLE job (header TEXT NOT NULL, crc INTEGER NOT NULL)",
    "CREATE TABLE samples (number INTEGER PRIMARY KEY, digest TEXT NOT NULL)",
    "CREATE TABLE replicas (id INTEGER PRIMARY KEY, n_points INTEGER NOT NULL, data BLOB NOT NULL,"
    " crc INTEGER NOT NULL)",
)


class Store:
    """Holds the file's lock until closed. `row_bytes` is about how large a row will be."""

    def __init__(self, path: Any, row_bytes: int) -> None:
        if not isinstance(path, str | os.PathLike):
            raise TypeError(f"checkpoint must be a path, not {path!r}")
        self.path = Path(path)
        if self.path.is_dir() or not self.path.parent.is_dir():
            reason = "it is a folder" if self.path.is_dir() else f"the folder {self.path.parent} does not exist"
            raise ValueError(f"cannot use the checkpoint {self.path}: {reason}")
        with closing(sqlite3.connect(":memory:")) as trial:
            self._largest_row = trial.getlimit(sqlite3.SQLITE_LIMIT_LENGTH) - 100
        if row_bytes > self._largest_row:
            raise self._too_large(row_bytes)
        with self._explained():
            self._db = sqlite3.connect(self.path.absolute(), timeout=0, isolation_level=None)

    def close(self) -> None:
        self._db.close()

    @contextmanager
    def opening(self) -> Iterator[dict[str, Any] | None]:
        """Yields the saved header, if there is one. Nothing changes unless the block ends well."""
        try:
            with self._transaction():
                yield self._read_header()
        except BaseException:
            self.close()
            raise

    def write_header(self, header: dict[str, Any]) -> None:
        text = json.dumps(header)
        # Rows of earlier formats are valid as they are.
        self._db.execute(f"PRAGMA user_version = {CHECKPOINT_FORMAT}")
        self._db.execute("DELETE FROM job")
        self._db.execute("INSERT INTO job VALUES (?, ?)", (text, zlib.crc32(text.encode())))

    def write(self, rows: Iterable[tuple[int, int, bytes]]) -> None:
        """Each has its number, its number of points and its bytes. All are written, or none."""
        with self._transaction():
            self._db.executemany("INSERT OR REPLACE INTO replicas VALUES (?, ?, ?, ?)", map(self._checked, rows))

    def read(self, ids: np.ndarray) -> list[tuple[int, int, bytes]]:
        """Of rising ids. A row has its place among them instead of its id."""
        query, rows = "SELECT id - ?, n_points, data FROM replicas WHERE id BETWEEN ? AND ?", []
        starts = np.flatnonzero(np.diff(ids, prepend=-2) > 1).tolist()
        with self._explained():
            for start, stop in zip(starts, [*starts[1:], len(ids)], strict=True):
                rows += self._db.execute(
                    query, (int(ids[start]) - start, int(ids[start]), int(ids[stop - 1]))
                ).fetchall()
        return rows

    def _checked(self, row: tuple[int, int, bytes]) -> tuple[int, int, bytes, int]:
        if len(row[2]) > self._largest_row:
            raise self._too_large(len(row[2]))
        return *row, _crc(*row)

    def _read_header(self) -> dict[str, Any] | None:
        """Checks the whole file first. An empty one becomes a new checkpoint."""
        db = self._db
        application, version = (
            db.execute(f"PRAGMA {name}").fetchone()[0] for name in ("application_id", "user_version")
        )
        if not application and not db.execute("SELECT 1 FROM sqlite_master").fetchone():
            db.execute(f"PRAGMA application_id = {APPLICATION_ID}")
            for table in _TABLES:
                db.execute(table)
            return None
        if application != APPLICATION_ID:
            raise ValueError(f"{self.path} is not a gpu_wtm checkpoint; choose another path")
        if version > CHECKPOINT_FORMAT:
            raise ValueError(
                f"the checkpoint {self.path} has format {version}, newer than the {CHECKPOINT_FORMAT} that this "
                "release reads; upgrade gpu_wtm"
            )
        headers = db.execute("SELECT CAST(header AS BLOB), crc FROM job").fetchall()
        if (
            db.execute("PRAGMA quick_check(1)").fetchone()[0] != "ok"
            or len(headers) != 1
            or zlib.crc32(headers[0][0]) != headers[0][1]
            or any(
                not isinstance(data, bytes) or _crc(number, n_points, data) != crc
                for number, n_points, data, crc in db.execute("SELECT * FROM replicas")
            )
        ):
            raise self._damaged("its contents do not match their checksums")
        return json.loads(headers[0][0])

    def match_samples(self, digests: Iterable[tuple[int, str]]) -> None:
        for number, digest in digests:
            self._db.execute("INSERT OR IGNORE INTO samples VALUES (?, ?)", (number, digest))
            if self._db.execute("SELECT digest FROM samples WHERE number = ?", (number,)).fetchone()[0] != digest:
                raise ValueError(
                    f"the checkpoint {self.path} belongs to another job: sample {number} has other couplings, "
                    "fields or initial spins there. Choose another path"
                )

    @contextmanager
    def _transaction(self) -> Iterator[None]:
        with self._explained():
            self._db.execute("PRAGMA locking_mode = EXCLUSIVE")  # keeps the lock between transactions
            self._db.execute("BEGIN EXCLUSIVE")
            with self._db:
                yield

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except UnicodeDecodeError:
            raise self._damaged("it holds garbled text") from None
        except sqlite3.DatabaseError as error:
            code = getattr(error, "sqlite_errorcode", 0)
            kind = code & 0xFF
            if kind in (sqlite3.SQLITE_BUSY, sqlite3.SQLITE_LOCKED):
                raise ValueError(f"the checkpoint {self.path} is in use by another job; give each its own") from None
            if kind in (sqlite3.SQLITE_CANTOPEN, sqlite3.SQLITE_READONLY, sqlite3.SQLITE_PERM):
                raise ValueError(f"cannot write the checkpoint {self.path}: {error}") from None
            if code in (sqlite3.SQLITE_IOERR_LOCK, sqlite3.SQLITE_IOERR_RDLOCK):
                raise ValueError(f"cannot lock the checkpoint {self.path}; use a file system with locks") from None
            if kind in (sqlite3.SQLITE_FULL, sqlite3.SQLITE_IOERR):
                raise OSError(
                    f"cannot write the checkpoint {self.path} ({error}): the disk may be full or over its quota. "
                    "What was saved before is intact; make room and run the job again"
                ) from None
            if kind == sqlite3.SQLITE_NOTADB:
                raise ValueError(
                    f"{self.path} is damaged or is not a gpu_wtm checkpoint; choose another path"
                ) from None
            raise self._damaged(str(error)) from None

    def _too_large(self, size: int) -> ValueError:
        return ValueError(
            f"one replica takes {readable_size(size)}, and the checkpoint {self.path} can hold "
            f"{readable_size(self._largest_row)} for each; measure less, or at fewer points"
        )

    def _damaged(self, sign: str) -> ValueError:
        return ValueError(f"the checkpoint {self.path} is damaged ({sign}); restore a copy, or choose another path")


def _crc(number: int, n_points: int, data: bytes) -> int:
    return zlib.crc32(data, zlib.crc32(f"{number} {n_points}".encode()))
