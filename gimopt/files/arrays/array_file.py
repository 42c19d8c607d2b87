"""Numeric arrays from `.npy`, `.npz` and MATLAB files. Sizes are checked first, and nothing is unpickled."""

import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache, cached_property, partial
from itertools import islice
from pathlib import Path
from typing import IO

import numpy as np

from gimopt.errors import InputError, require
from gimopt.files.arrays.entries import Entry, resolve, walk
from gimopt.files.arrays.matlab import HdfFile, classic_entries
from gimopt.model.arrays import Array

MAX_ARRAYS = 10_000
MAX_WALKED = 200
MAX_LISTED = 24
HEAD_BYTES = 520


class ArrayFile:
    """A file of named arrays, recognised by its content. A `.npy` file's one array is called `array`.

    `entries` holds the names at its top. A key may also lead into structs and cells, as `entries.resolve` says.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        self._read: dict[str, Array] = {}
        with reading(path):
            with path.open("rb") as file:
                head = file.read(HEAD_BYTES)
            self.format = recognise(head)
            held = f"it begins with {head[:16]!r}" if head else "it is empty"
            cure = "save it as one, or give a list of paths under `paths`"
            require(self.format, f"{path} is no .npy, .npz or MATLAB file (v5 to v7.3): {held}; {cure}", "file")
            self.entries: dict[str, Entry] = dict(LISTERS[self.format](path))

    @property
    def from_matlab(self) -> bool:
        """MATLAB drops trailing axes of length 1, so its arrays may have fewer than expected."""
        return self.format in ("mat", "hdf")

    @cached_property
    def nested(self) -> dict[str, Entry]:
        """The entries at the top, each followed by the first of those inside it."""
        found = {}
        for name, entry in islice(self.entries.items(), MAX_WALKED):
            with suppress(InputError), reading(self.path):
                for key, inner in islice(walk(name, entry), MAX_WALKED):
                    found[key] = inner
        return found

    @property
    def inventory(self) -> str:
        """What the file holds, for a message."""
        names = [*self.entries, *(key for key in self.nested if key not in self.entries)]
        entries = self.nested | self.entries
        listed = [f"{name[:60]} {entries[name].shape} {entries[name].kind}" for name in names[:MAX_LISTED]]
        return f"{self.path} holds " + (", ".join(listed) + ", ..." * (len(names) > MAX_LISTED) or "no arrays")

    @contextmanager
    def explained(self) -> Iterator[None]:
        """Adds what the file holds to any complaint. Listing it may read structs, so it is done only then."""
        try:
            yield
        except InputError as error:
            if str(self.path) in str(error):
                raise
            raise InputError(f"{error}; {self.inventory}", error.key) from None

    def find(self, key: str) -> Entry:
        """The entry at a key, of any kind."""
        with self.explained(), reading(self.path):
            return resolve(self.entries, key)

    def fields(self, key: str | None) -> dict[str, Entry]:
        """The fields of the struct at a key, if it is one; for no key, the entries at the top."""
        if not key:
            return self.entries
        entry = self.find(key)
        with reading(self.path):
            return dict(entry.fields()) if entry.fields else {}

    def entry(self, key: str) -> Entry:
        """The entry of a numeric array of a readable size."""
        entry = self.find(key)
        with self.explained():
            cure = "name an array inside it" if entry.fields or entry.element else "save it as one"
            require(entry.numeric, f"'{key}' is not a plain numeric array, so {cure}", "key")
            entry.check_size(key)
        return entry

    def read(self, key: str) -> Array:
        """The array, with its axes in the order that its author saw."""
        if key not in self._read:
            self._read[key] = self.load(key, self.entry(key))
        return self._read[key]

    def load(self, name: str, entry: Entry) -> Array:
        """The array of a numeric entry."""
        assert entry.load
        entry.check_size(name)
        with reading(self.path):
            return entry.load()


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Turns whatever reading the file raises into an `InputError`."""
    try:
        yield
    except InputError:
        raise
    except (FileNotFoundError, PermissionError, IsADirectoryError, NotADirectoryError) as error:
        raise InputError(f"cannot read {path}: {error.strerror}; check the path", "file") from None
    except Exception as error:  # four libraries, each with errors of its own for a damaged file
        raise InputError(f"{path} is truncated or damaged ({error}); save or copy it again", "file") from None


def recognise(head: bytes) -> str:
    """The format of the file that begins so; empty if it is no array file."""
    if head.startswith(b"\x93NUMPY"):
        return "npy"
    if head.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return "npz"
    if head[512:].startswith(b"\x89HDF") or head.startswith(b"MATLAB 7.3"):
        return "hdf"
    return "mat" if head.startswith(b"MATLAB 5") or head[124:128] in (b"\x00\x01IM", b"\x01\x00MI") else ""


def _npy_entries(path: Path) -> Iterator[tuple[str, Entry]]:
    with path.open("rb") as file:
        yield "array", _npy_entry(file, partial(np.load, path, allow_pickle=False))


def _npz_entries(path: Path) -> Iterator[tuple[str, Entry]]:
    entries = {}
    with zipfile.ZipFile(path) as archive:
        members = [member for member in archive.namelist() if member.endswith(".npy")]
        require(len(members) <= MAX_ARRAYS, f"{path} is above the limit of {MAX_ARRAYS:,} arrays", "file")
        for member in members:
            with archive.open(member) as file:
                entries[member.removesuffix(".npy")] = _npy_entry(file, partial(_npz_member, path, member))
    if {"format", "shape", "data"} <= entries.keys() and entries["format"].kind in ("|S3", "<U3"):  # SciPy's save_npz
        for name, entry in entries.items():
            entry.check_size(name)
        shape = tuple(_npz_member(path, "shape.npy")[:8].tolist())
        entries = {"array": Entry(shape, "sparse", load=partial(_sparse, path))}
    yield from entries.items()


def _npz_member(path: Path, member: str) -> Array:
    with np.load(path, allow_pickle=False) as archive:
        return archive[member]


def _sparse(path: Path) -> Array:
    from scipy.sparse import load_npz

    matrix = load_npz(path)
    if hasattr(matrix, "check_format"):  # indices out of range would otherwise be written through
        matrix.check_format()
    return matrix.toarray()


def _npy_entry(file: IO[bytes], load: Callable[[], Array]) -> Entry:
    old = np.lib.format.read_magic(file) == (1, 0)
    shape, _, dtype = (np.lib.format.read_array_header_1_0 if old else np.lib.format.read_array_header_2_0)(file)
    if dtype.hasobject:
        return Entry(shape, "pickled objects")
    if not dtype.names:
        return Entry(shape, str(dtype), load=load if dtype.kind in "biufc" else None)
    records = cache(load)

    def column(name: str) -> Array:
        Entry((*shape, dtype.itemsize // 16 + 1), "").check_size(name)
        return records()[name]

    columns = {
        name: Entry(shape, str(dtype[name]), load=partial(column, name) if dtype[name].kind in "biufc" else None)
        for name in dtype.names
    }
    return Entry(shape, "records", fields=lambda: columns)


LISTERS: dict[str, Callable[[Path], Iterator[tuple[str, Entry]]]] = {
    "npy": _npy_entries,
    "npz": _npz_entries,
    "mat": classic_entries,
    "hdf": lambda path: iter(HdfFile(path).members().items()),
}
