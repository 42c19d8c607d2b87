"""Designs as `.npz` and MATLAB files."""

import io
import math
import os
from pathlib import Path
from typing import Any

import numpy as np

from gimopt.errors import InputError, require
from gimopt.files.arrays.array_file import ArrayFile
from gimopt.files.storage.output import write_file
from gimopt.model.arrays import Array
from gimopt.problem.design import DELAYS, Design

RANKS = {"W": 2, "R": 2, "groups": 2, "patterns": 3}
MAX_VARIABLE_ENTRIES = 2**22


def load_design(path: str | os.PathLike[str]) -> Design:
    """The design in a `.npz` file, a `.mat` file or a result folder."""
    path = Path(path)
    file = ArrayFile(path / "design.npz" if os.path.isdir(path) else path)  # noqa: PTH112 (Path's can raise)
    missing = [name for name in RANKS if name not in file.entries]
    require(not missing, f"a design needs W, R, groups and patterns; {file.inventory}")
    arrays = {name: file.read(name) for name in RANKS}
    for name, rank in RANKS.items():
        lost = rank - arrays[name].ndim
        require(lost == 0 or (lost > 0 and file.from_matlab), f"{name} must have {rank} axes; {file.inventory}")
        arrays[name] = arrays[name].reshape(arrays[name].shape + (1,) * lost)
    try:
        design = Design(**arrays, extras={name: file.read(name) for name in _further_arrays(file)})
    except InputError as error:
        raise InputError(f"{file.path}: {error}") from None
    return design.with_gim(design.groups - _index_base(file, design.groups), design.patterns)


def save_design(design: Design, path: str | os.PathLike[str]) -> None:
    """Write a `.npz` file, whose groups count from 0, or a `.mat` file, whose groups count from 1."""
    path, buffer = Path(path), io.BytesIO()
    arrays: dict[str, Any] = design.arrays
    require(path.suffix.lower() in (".npz", ".mat"), f"{path}: a design is saved as .npz or .mat")
    if path.suffix.lower() == ".npz":
        np.savez_compressed(buffer, **arrays)
    else:
        from scipy.io import savemat

        for_matlab = {"groups": design.groups + 1.0, "patterns": design.patterns.astype(float), "index_base": 1.0}
        savemat(buffer, arrays | for_matlab, do_compression=True)
    write_file(path, buffer.getvalue())


def _further_arrays(file: ArrayFile) -> list[str]:
    """Delays, and whatever else may be a plug-in's variable. A file may hold anything beside a design."""
    return [
        name
        for name, entry in file.entries.items()
        if name not in (*RANKS, "index_base") and name.isidentifier()
        if name in DELAYS or (entry.numeric and math.prod(entry.shape) <= MAX_VARIABLE_ENTRIES)
    ]


def _index_base(file: ArrayFile, groups: Array) -> int:
    if "index_base" in file.entries:
        stated = file.read("index_base").ravel().tolist()
        require(stated in ([0], [1]), f"{file.path}: index_base must be 0 or 1")
        return int(stated[0].real)
    # Groups hold every subcarrier once, so the least of them tells the base without doubt.
    return int(file.from_matlab and groups.size > 0 and groups.min() == 1)
