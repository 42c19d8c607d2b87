"""Numeric arrays from `.npy`, `.npz` and MATLAB files. Sizes are checked first, and nothing is unpickled."""

import math
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, NamedTuple

import numpy as np

from gimopt.errors import InputError, require
from gimopt.model.arrays import Array

MAX_ARRAY_ENTRIES = 2**27
MAX_ARRAYS = 10_000
MATLAB_NUMBERS = {"double", "single", "logical", *(f"{u}int{n}" for u in ("", "u") for n in (8, 16, 32, 64))}


class Entry(NamedTuple):
    """What a file says about an array, without reading it."""

    shape: tuple[int, ...]
    kind: str
    numeric: bool


class ArrayFile:
    """A file of named arrays, recognised by its content. A `.npy` file's one array is called `array`."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._read: dict[str, Array] = {}
        with self._reading():
            with path.open("rb") as file:
                self.format = _recognise(file.read(520), path)
            self.entries: dict[str, Entry] = dict(getattr(self, f"_list_{self.format}")())

    @property
    def from_matlab(self) -> bool:
        """MATLAB drops trailing axes of length 1, so its arrays may have fewer than expected."""
        return self.format in ("mat", "hdf")

    @property
    def inventory(self) -> str:
        """What the file holds, for a message."""
        listed = [f"{name[:40]} {entry.shape} {entry.kind}" for name, entry in self.entries.items()]
        return f"{self.path} holds " + (", ".join(listed[:12]) + ", ..." * (len(listed) > 12) or "no arrays")

    def entry(self, name: str) -> Entry:
        """The entry of a numeric array of a readable size."""
        require(name in self.entries, f"there is no array '{name}'; {self.inventory}", "key")
        entry = self.entries[name]
        require(entry.numeric, f"'{name}' is not a plain numeric array, so save it as one; {self.inventory}", "key")
        require(
            math.prod(entry.shape) <= MAX_ARRAY_ENTRIES,
            f"'{name}' is above the limit of {MAX_ARRAY_ENTRIES:,} entries, so split it; {self.inventory}",
            "key",
        )
        return entry

    def read(self, name: str) -> Array:
        """The array, with its axes in the order that its author saw."""
        if name not in self._read:
            self.entry(name)
            with self._reading():
                self._read[name] = getattr(self, f"_load_{self.format}")(name)
        return self._read[name]

    @contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            yield
        except InputError:
            raise
        except (FileNotFoundError, PermissionError, IsADirectoryError, NotADirectoryError) as error:
            raise InputError(f"cannot read {self.path}: {error.strerror}; check the path", "file") from None
        except Exception as error:  # four libraries, each with errors of its own for a damaged file
            raise InputError(f"{self.path} is truncated or damaged ({error}); save or copy it again", "file") from None

    def _list_npy(self) -> Iterator[tuple[str, Entry]]:
        with self.path.open("rb") as file:
            yield "array", _npy_entry(file)

    def _load_npy(self, name: str) -> Array:
        return np.load(self.path, allow_pickle=False)

    def _list_npz(self) -> Iterator[tuple[str, Entry]]:
        with zipfile.ZipFile(self.path) as archive:
            members = [member for member in archive.namelist() if member.endswith(".npy")]
            require(len(members) <= MAX_ARRAYS, f"{self.path} is above the limit of {MAX_ARRAYS:,} arrays", "file")
            for member in members:
                with archive.open(member) as file:
                    yield member.removesuffix(".npy"), _npy_entry(file)

    def _load_npz(self, name: str) -> Array:
        with np.load(self.path, allow_pickle=False) as archive:
            return archive[name]

    def _list_mat(self) -> Iterator[tuple[str, Entry]]:
        from scipy.io import whosmat

        for name, shape, kind in whosmat(self.path, appendmat=False):
            yield name, Entry(shape, kind, kind in MATLAB_NUMBERS)

    def _load_mat(self, name: str) -> Array:
        from scipy.io import loadmat

        return loadmat(self.path, appendmat=False, variable_names=[name])[name]

    def _list_hdf(self) -> Iterator[tuple[str, Entry]]:
        import h5py

        with h5py.File(self.path, "r") as file:
            for name in file:
                # Links and external storage would read other files than the one named.
                if name.startswith("#") or not isinstance(file.get(name, getlink=True), h5py.HardLink):
                    continue
                data = file[name]
                if not isinstance(data, h5py.Dataset) or data.external or data.is_virtual:
                    yield name, Entry((), "struct", False)
                    continue
                kind = np.asarray(data.attrs.get("MATLAB_class", "double")).astype(str).item()
                plain = data.dtype.kind in "biufc" or data.dtype.names == ("real", "imag")
                shape = tuple(int(n) for n in data[:8]) if data.attrs.get("MATLAB_empty") else data.shape[::-1]
                yield name, Entry(shape, kind, plain and kind in MATLAB_NUMBERS)

    def _load_hdf(self, name: str) -> Array:
        import h5py

        if 0 in self.entries[name].shape:
            return np.zeros(self.entries[name].shape)
        with h5py.File(self.path, "r") as file:
            data = np.asarray(file[name][()]).T  # MATLAB writes column-major
        return data["real"] + 1j * data["imag"] if data.dtype.names else data


def _recognise(head: bytes, path: Path) -> str:
    if head.startswith(b"\x93NUMPY"):
        return "npy"
    if head.startswith(b"PK"):
        return "npz"
    if head[512:].startswith(b"\x89HDF") or head.startswith(b"MATLAB 7.3"):
        return "hdf"
    if head.startswith(b"MATLAB") or head[126:128] in (b"IM", b"MI"):
        return "mat"
    held = f"it begins with {head[:16]!r}" if head else "it is empty"
    raise InputError(f"{path} is no .npy, .npz or MATLAB file (v5 to v7.3): {held}; save it as one", "file")


def _npy_entry(file: IO[bytes]) -> Entry:
    old = np.lib.format.read_magic(file) == (1, 0)
    shape, _, dtype = (np.lib.format.read_array_header_1_0 if old else np.lib.format.read_array_header_2_0)(file)
    return Entry(shape, "pickled objects" if dtype.hasobject else str(dtype), dtype.kind in "biufc")
