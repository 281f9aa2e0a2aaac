"""Converts strings, files, mappings, data frames and Biopython objects to sequences."""

from __future__ import annotations

import os
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, Literal, NamedTuple, Protocol, TypeAlias

from . import _native
from ._errors import InputError
from ._frames import records_of_frame
from ._options import Path, SchemeOptions, checked


class Record(NamedTuple):
    id: str
    description: str
    letters: str


class SeqLike(Protocol):
    """Biopython's `Seq`."""

    def __bytes__(self) -> bytes: ...


class RecordLike(Protocol):
    """Biopython's `SeqRecord`."""

    @property
    def id(self) -> Any: ...
    @property
    def seq(self) -> Any: ...


class FrameLike(Protocol):
    """A data frame of pandas or Polars, or a table of pyarrow."""

    @property
    def columns(self) -> Any: ...


OneSequence: TypeAlias = "str | bytes | SeqLike | RecordLike | Record | tuple[str, str] | Path | Sequences"
ManySequences: TypeAlias = "OneSequence | FrameLike | Mapping[Any, Any] | Iterable[OneSequence]"


class Sequences:
    """Sequences that have been read, for use in many calls."""

    def __init__(self, source: ManySequences) -> None:
        self._set: _native.Sequences = native_set(source, "sequences")

    def __len__(self) -> int:
        return len(self._set)

    def __iter__(self) -> Iterator[Record]:
        return map(Record._make, self._set.records())

    @property
    def ids(self) -> list[str]:
        return self._set.ids()

    def __repr__(self) -> str:
        return f"<wavealign.Sequences of {len(self)} records>"

    def __reduce__(self) -> tuple[Any, ...]:
        return Sequences, (list(self),)


def read(path: Path) -> Sequences:
    """Reads FASTA, FASTQ, GenBank, EMBL, Clustal or Stockholm, plain or compressed."""
    return _holding(_native.Sequences.read(path))


def mask(sequences: ManySequences, *, alphabet: Literal["auto", "dna", "protein"] = "auto") -> Sequences:
    """Returns a copy in which low-complexity regions are replaced with X, or N in DNA."""
    return _holding(native_set(sequences, "sequences").masked(checked({"alphabet": alphabet}, SchemeOptions)))


def _holding(native: _native.Sequences) -> Sequences:
    sequences = Sequences.__new__(Sequences)
    sequences._set = native
    return sequences


def _letters(value: Any) -> str | bytes:
    if isinstance(value, str | bytes):
        return value
    if hasattr(value, "seq"):
        return _letters(value.seq)
    if hasattr(value, "as_py"):
        return _letters(value.as_py())
    if isinstance(value, bytearray | memoryview) or hasattr(value, "__bytes__"):
        return bytes(value)
    raise TypeError(f"expected a sequence as str, bytes or Biopython's Seq, not {type(value).__name__}")


def _record(value: Any, name: str) -> tuple[str, str, str | bytes]:
    if isinstance(value, Record):
        return value
    if isinstance(value, tuple) and len(value) == 2:
        return str(value[0]), "", _letters(value[1])
    if hasattr(value, "seq"):
        # Biopython's description is the whole header.
        description = str(getattr(value, "description", "")).removeprefix(f"{value.id} ")
        is_informative = description not in (value.id, "<unknown description>")
        return str(value.id), description if is_informative else "", _letters(value.seq)
    return name, "", _letters(value)


def records_of(source: Any) -> Iterator[tuple[str, str, str | bytes]]:
    """The records of a data frame, a mapping or an iterable. A bare sequence is named by its index."""
    if hasattr(source, "columns"):
        return records_of_frame(source)
    if hasattr(source, "items"):
        return ((str(name), "", _letters(value)) for name, value in source.items())
    return (_record(value, str(index)) for index, value in enumerate(source))


def _is_letters(text: str) -> bool:
    return not text.strip("*") or (text.isascii() and text.replace("*", "").isalpha())


def native_set(source: Any, role: str, *, may_be_one: bool = True) -> _native.Sequences:
    """Reads any source of sequences into memory. `role` names it in messages."""
    found = set_or_path(source, role, may_be_one=may_be_one)
    return found if isinstance(found, _native.Sequences) else _native.Sequences.read(found)


def set_or_path(source: Any, role: str, *, may_be_one: bool = True) -> _native.Sequences | Path:
    """As `native_set`, but a path is left unread, so that a large file can be streamed.

    A string is the text of a file if it has several lines, a sequence if it has only letters and names
    no file, and otherwise a path.
    """
    if isinstance(source, Sequences):
        return source._set
    if hasattr(source, "columns"):
        return _native.Sequences(role, records_of(source))
    if hasattr(source, "read"):
        return _native.Sequences.parse(str(getattr(source, "name", role)), source.read())
    if isinstance(source, str | bytes) and len(source.splitlines()) > 1:
        return _native.Sequences.parse(role, source)
    if isinstance(source, os.PathLike):
        return source
    if isinstance(source, str) and (not may_be_one or not _is_letters(source) or os.path.isfile(source)):
        return source
    if (
        isinstance(source, str | bytes | bytearray | Record)
        or hasattr(source, "seq")
        or hasattr(source, "__bytes__")
    ):
        return _native.Sequences(role, [_record(source, role)])
    return _native.Sequences(role, records_of(source))


def one_record(source: Any, role: str) -> _native.Sequences:
    """Reads exactly one record.

    A string of only letters is always a sequence. Any other single line is a path if it exists, or if it
    contains "." or "/".
    """
    is_text = isinstance(source, str) and "\n" not in source
    is_sequence = is_text and (
        _is_letters(source) or not (os.path.exists(source) or "." in source or "/" in source)
    )
    if is_sequence or isinstance(source, tuple):
        return _native.Sequences(role, [_record(source, role)])
    records = native_set(source, role)
    if len(records) != 1:
        raise InputError(f"{role}: it has {len(records)} records, and this takes one")
    return records
