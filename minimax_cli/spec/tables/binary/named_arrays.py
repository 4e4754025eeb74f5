"""Files of several arrays with names: NumPy's `.npz` and MATLAB's `.mat`. The arrays may be columns."""

import io
import pickle
import subprocess
import sys
import warnings
import zipfile
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from minimax_cli.spec.errors import SpecError
from minimax_cli.spec.tables.binary.npy import read_array, read_header
from minimax_cli.spec.tables.columns import choose_member, locate, locate_label, longest
from minimax_cli.spec.tables.data_file import DataFile
from minimax_cli.spec.tables.request import MOST_LISTED, TableRequest, listed, quoted
from minimax_cli.spec.tables.table import Table
from minimax_cli.system.memory import available_memory

# SciPy's reader crashes on some damaged files, so it runs in a process of its own.
LOAD_MAT = """
import io, pickle, sys
try:
    from scipy.io import loadmat
    found = loadmat(io.BytesIO(sys.stdin.buffer.read()))
except Exception as error:
    found = str(error) or type(error).__name__
pickle.dump(found, sys.stdout.buffer)
"""
# Each array is loaded only if it is asked for. A MATLAB struct gives further such members.
Members = Mapping[str, Callable[[], Any]]


def read_named_arrays(request: TableRequest, stream: BinaryIO, kind: str) -> Table | NDArray[Any]:
    try:
        if kind == "mat":
            return _read_members(request, _variables(request, stream), request.array)
        with zipfile.ZipFile(stream) as archive:
            files = [name for name in archive.namelist() if name.endswith(".npy")]
            members = {
                name.removesuffix(".npy"): partial(_unpacked, request, archive, name) for name in files
            }
            if {"format", "shape", "data"} <= set(members) and not request.array:
                raise request.fault(
                    "The file holds a sparse matrix of SciPy's.", "Save its toarray() as .npy."
                )
            return _read_members(request, members, request.array)
    except (SpecError, MemoryError):
        raise
    except Exception as error:  # the libraries' faults have no common base
        raise request.fault(f"This is not a readable .{kind} file: {quoted(error)}.") from None


def _require_memory(request: TableRequest, name: str, size: int) -> None:
    if 2 * size > available_memory():
        hint = "Save it alone as .npy, which is read block by block."
        raise request.fault(
            f"The array {quoted(name)} needs {size / 1e9:.3g} GB, and does not fit in memory.", hint
        )


def _unpacked(request: TableRequest, archive: zipfile.ZipFile, name: str) -> NDArray[Any]:
    _require_memory(request, name.removesuffix(".npy"), archive.getinfo(name).file_size)
    raw = archive.read(name)
    header = read_header(request, io.BytesIO(raw))
    return np.ndarray(header.shape, header.dtype, raw, header.offset, order=header.order)


def _variables(request: TableRequest, stream: BinaryIO) -> Members:
    child = subprocess.run([sys.executable, "-P", "-c", LOAD_MAT], input=stream.read(), capture_output=True)
    if child.returncode:
        raise ValueError("it is damaged")
    variables = pickle.loads(child.stdout)
    if isinstance(variables, str):
        raise ValueError(variables)
    # SciPy gives an object the name None.
    names = [name for name in variables if name != "None" and not name.startswith("__")]
    if not names and ("None" in variables or "__function_workspace__" in variables):
        raise _matlab_object(request, "The file")
    return {name: partial(_from_matlab, request, name, variables[name]) for name in names}


def _matlab_object(request: TableRequest, what: str) -> SpecError:
    return request.fault(
        f"{what} holds a MATLAB table, datetime, string or other object, which cannot be read.",
        "Save it with writetable, or save plain arrays.",
    )


def _from_matlab(request: TableRequest, name: str, value: Any) -> NDArray[Any] | Members:
    """MATLAB has no vectors or numbers, only matrices with one row or column."""
    if hasattr(value, "toarray"):
        _require_memory(request, name, 8 * value.shape[0] * value.shape[1])
        value = value.toarray()
    if type(value) is not np.ndarray:
        raise _matlab_object(request, quoted(name))
    if value.dtype.names:
        fields = {
            field: value[field].item() if value.size == 1 else value[field] for field in value.dtype.names
        }
        return {field: partial(_from_matlab, request, field, each) for field, each in fields.items()}
    if value.dtype.hasobject:
        if any(type(cell) is not np.ndarray or cell.size != 1 or cell.dtype.hasobject for cell in value.flat):
            raise request.fault(f"The cells of {quoted(name)} do not each hold one value.")
        value = np.array([cell.item() for cell in value.flat]).reshape(value.shape)
    return value.squeeze() if value.ndim == 2 and (value.size > 1 or not request.wanted) else value


def _read_members(request: TableRequest, members: Members, chosen: str | None) -> Table | NDArray[Any]:
    name = choose_member(request, list(members), chosen)
    if name is None:
        if request.surveying:
            sizes = {name: getattr(load(), "size", 0) for name, load in members.items()}
            members = {name: members[name] for name in longest(sizes)}
        return _read_one(request, _as_records(request, members))
    value = members[name]()
    if isinstance(value, np.ndarray) and request.headers and not value.dtype.names and not chosen:
        locate(request, list(members), len(members))  # It names the column that is missing.
    return _read_one(request, value) if isinstance(value, np.ndarray) else _read_members(request, value, None)


def _read_one(request: TableRequest, array: NDArray[Any]) -> Table | NDArray[Any]:
    """By way of a `.npy` file in memory, so that one reader has all the rules."""
    stream = io.BytesIO()
    with warnings.catch_warnings(action="ignore"):
        np.save(stream, array, allow_pickle=False)
    return read_array(request, DataFile(request.file, stream))


def _as_records(request: TableRequest, members: Members) -> NDArray[Any]:
    """The arrays that are asked for, side by side. The others keep their places, with nothing in them."""
    names = list(members)
    asked = {*locate(request, names, len(names)).values(), locate_label(request, names, len(names))}
    if request.entry.whole or asked == {None}:
        asked = set(range(len(names)))
    columns = {name: members[name]() for position, name in enumerate(names) if position in asked}
    for name, values in columns.items():
        if not isinstance(values, np.ndarray) or values.size != max(values.shape, default=1):
            key = request.setting(f"array = {quoted(name)}")
            raise request.fault(f"{quoted(name)} has several columns.", f"To read it alone, {key}.")
    lengths = {name: values.size for name, values in columns.items()}
    if len(set(lengths.values())) > 1:
        sizes = ", ".join(f"{length:,}" for length in list(lengths.values())[:MOST_LISTED])
        raise request.fault(f"The columns {listed(list(lengths))} differ in length: they have {sizes} rows.")
    kinds = [(name, columns[name].dtype if name in columns else "V0") for name in names]
    records = np.zeros(max(lengths.values()), kinds)
    for name, values in columns.items():
        records[name] = values.ravel()
    return records
