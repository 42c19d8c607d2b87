"""MATLAB's file layouts that SciPy does not write: v7.3, and objects in v5."""

import struct

import h5py
import numpy as np
from scipy import sparse


def save_v73(path, variables):
    """Dicts become structs, object arrays cells, and record arrays struct arrays, as in SciPy's `savemat`."""
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in variables.items():
            _write(file, name, value)
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")


def _write(group, name, value):
    """Axes are reversed, complex numbers are pairs, and elements are references."""
    kind = "double"
    if isinstance(value, dict):
        item, kind = group.create_group(name), "struct"
        for field, inner in value.items():
            _write(item, field, inner)
    elif isinstance(value, str):
        item, kind = group.create_dataset(name, data=np.uint32([[0xDD000000, 2, 1, 1, 1, 1]])), "string"
    elif sparse.issparse(value):
        item, value = group.create_group(name), value.tocsc()
        item.attrs["MATLAB_sparse"] = np.uint64(value.shape[0])
        item["data"], item["ir"], item["jc"] = _pairs(value.data), np.uint64(value.indices), np.uint64(value.indptr)
    elif value.dtype.names:
        item, kind = group.create_group(name), "struct"
        for field in value.dtype.names:
            _references(item, field, value[field])
    elif value.dtype == object:
        item, kind = _references(group, name, value), "cell"
    else:
        item = group.create_dataset(name, data=_pairs(value.T))
    item.attrs["MATLAB_class"] = np.bytes_(kind)
    return item


def _references(group, name, values):
    store, item = group.file.require_group("#refs#"), group.create_dataset(name, values.T.shape, h5py.ref_dtype)
    for index, value in np.ndenumerate(values.T):
        item[index] = _write(store, str(len(store)), value).ref
    return item


def _pairs(array):
    return np.rec.fromarrays([array.real, array.imag], names="real,imag") if np.iscomplexobj(array) else array


def v5_object(name, kind):
    """The bytes of a variable that holds a MATLAB object, such as a string or a table."""

    def element(code, data):
        return struct.pack("<II", code, len(data)) + data + bytes(-len(data) % 8)

    def flags(matrix_class):
        return element(6, struct.pack("<II", matrix_class, 0))

    handle = struct.pack("<6I", 0xDD000000, 2, 1, 1, 1, 1)
    inner = element(14, flags(13) + element(5, struct.pack("<ii", 6, 1)) + element(1, b"") + element(6, handle))
    return element(14, flags(17) + b"".join(element(1, text.encode()) for text in (name, "MCOS", kind)) + inner)
