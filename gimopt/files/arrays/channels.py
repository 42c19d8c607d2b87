"""One link's channel from an array file."""

import hashlib
import math
from pathlib import Path

import numpy as np

from gimopt.errors import InputError, require
from gimopt.files.arrays.array_file import ArrayFile
from gimopt.files.settings.scene_spec import ChannelSpec
from gimopt.files.settings.tree import fold
from gimopt.model.arrays import Array
from gimopt.model.band import Band
from gimopt.model.channel import ImportedChannel

AXES = ("link", "subcarrier", "antenna")
AXIS_SYNONYMS = {"user": "link", "frequency": "subcarrier", "frequencie": "subcarrier", "freq": "subcarrier"}
FREQUENCY_KEYS = ("freqs_hz", "frequencies_hz", "frequencies", "freqs")


def digest(matrix: Array) -> str:
    """The SHA-256 of a channel's values, whatever file or order they came in."""
    return hashlib.sha256(np.ascontiguousarray(matrix, "<c16").tobytes()).hexdigest()


class ChannelFiles:
    """Reads channels, opening each file once."""

    def __init__(self) -> None:
        self._files: dict[Path, ArrayFile] = {}

    def _open(self, path: Path) -> ArrayFile:
        if path not in self._files:
            self._files[path] = ArrayFile(path)
        return self._files[path]

    def positions(self, path: Path) -> Array:
        """Antenna positions (N, 3): the file's only array, or the one called `positions`."""
        file = self._open(path)
        key = next(iter(file.entries)) if len(file.entries) == 1 else "positions"
        return file.read(key)

    def read(self, path: Path, spec: ChannelSpec, band: Band, antennas: int) -> ImportedChannel:
        """The link that `spec` picks from the file at `path`."""
        file = self._open(path)
        key = _key(file, spec.key)
        shape = file.entry(key).shape
        axes = _axes(file, shape, spec, (band.subcarriers, antennas))
        sizes = dict(zip(axes, (*shape, 1, 1), strict=False))
        links = sizes.get("link", 1)
        _check_shape(file, key, (sizes["subcarrier"], sizes["antenna"]), (band.subcarriers, antennas))
        require(
            spec.index is not None or links == 1, f"say which of the {links} links, from 0; {file.inventory}", "index"
        )
        index = spec.index or 0
        require(index < links, f"there is no link {index}: they count from 0 to {links - 1}; {file.inventory}", "index")
        _check_frequencies(file, band)

        data = file.read(key).reshape([sizes[axis] for axis in axes])
        matrix = data[tuple(index if a == "link" else slice(None) if a in AXES else 0 for a in axes)]
        matrix = matrix if axes.index("subcarrier") < axes.index("antenna") else matrix.T
        require(spec.sha256 in (None, digest(matrix)), f"the link in {path} has changed since this digest", "sha256")
        source = {"file": str(path.resolve()), "key": key, "index": index, "axes": spec.axes}
        try:
            return ImportedChannel(matrix, spec.convention, spec.normalize, source)
        except InputError as error:
            raise InputError(f"link {index}: {error}; {file.inventory}", "index") from None


def _key(file: ArrayFile, key: str | None) -> str:
    if file.format == "npy":
        return "array"
    if key is not None:
        return key
    matrices = [name for name, entry in file.entries.items() if entry.numeric and sum(n > 1 for n in entry.shape) > 1]
    require(len(matrices) == 1 or len(file.entries) == 1, f"say which array is the channel; {file.inventory}", "key")
    return (matrices or list(file.entries))[0]


def _axes(file: ArrayFile, shape: tuple[int, ...], spec: ChannelSpec, wanted: tuple[int, int]) -> list[str]:
    """A name for each axis. An axis under any other name than those of `AXES` must have length 1."""
    if spec.axes is None:
        lost_antenna = file.from_matlab and wanted[1] == 1 and shape != wanted
        cure = "give `axes` to name each of its axes, among them subcarrier and antenna"
        require(len(shape) in (2, 3), f"a channel has 2 or 3 axes, or else {cure}; {file.inventory}", "axes")
        return list(AXES if len(shape) == 3 or lost_antenna else AXES[1:])
    words = [fold(word).removesuffix("s") for item in spec.axes for word in item.split()]
    axes = [AXIS_SYNONYMS.get(word, word) for word in words]
    axes = [axis if axis in AXES else f"other {n}" for n, axis in enumerate(axes)]
    lost = len(axes) - len(shape)
    require(
        (lost == 0 or (file.from_matlab and 0 < lost <= 2))
        and len(set(axes)) == len(axes)
        and set(AXES[1:]) <= set(axes)
        and all(size == 1 for axis, size in zip(axes, shape, strict=False) if axis not in AXES),
        "must name each axis in order: subcarrier and antenna once, link at most once, "
        f"and any other word for an axis of length 1; {file.inventory}",
        "axes",
    )
    return axes


def _check_shape(file: ArrayFile, key: str, found: tuple[int, int], wanted: tuple[int, int]) -> None:
    shape = file.entries[key].shape
    reordered = all(size in shape for size in wanted)
    cure = "give `axes`, such as [antenna, subcarrier, link]" if reordered else "match band and arrays to it"
    require(
        found == wanted,
        f"the problem needs {wanted[0]} subcarriers and {wanted[1]} antennas, but '{key}' reads as "
        f"{found[0]} and {found[1]}, so {cure}; {file.inventory}",
        "file",
    )


def _check_frequencies(file: ArrayFile, band: Band) -> None:
    key = next((key for key in FREQUENCY_KEYS if key in file.entries), None)
    if key is None:
        return
    count = math.prod(file.entry(key).shape)
    require(count == band.subcarriers, f"'{key}' must list {band.subcarriers} frequencies; {file.inventory}", "file")
    stored, wanted = file.read(key).real.ravel().astype(float), band.frequencies
    tolerance = 2e-7 * band.carrier + 1e-3 * band.bandwidth / band.subcarriers  # admits single precision
    require(
        any(np.abs(stored + offset - wanted).max() <= tolerance for offset in (0, band.carrier)),
        f"'{key}' in {file.path} holds frequencies from {stored[0]:.9g} to {stored[-1]:.9g} Hz, but the band's "
        f"run from {wanted[0]:.9g} to {wanted[-1]:.9g} Hz, at f_c + (i - M//2) B/M; make the two agree",
        "file",
    )
