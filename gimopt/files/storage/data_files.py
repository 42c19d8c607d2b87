"""Copies of the data that a problem reads, so that a stored folder opens wherever it is sent."""

import hashlib
import io
import os
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from gimopt.files.arrays.matrices import digest
from gimopt.files.storage.output import write_file
from gimopt.model.arrays import Array
from gimopt.model.channel import ImportedChannel
from gimopt.problem.problem import Problem

DATA = "data"
MAX_LISTED_POSITIONS = 64


class DataFiles:
    """Writes into `root/data`, under names made from the content, so that many runs can share a copy.

    `up` leads from the folder of the description to `root`, and `home` is where that folder will lie.
    """

    def __init__(self, root: Path, home: Path, up: str = "") -> None:
        self._root, self._home, self._up = root, home, up

    def portable(self, described: dict[str, Any], problem: Problem) -> dict[str, Any]:
        """The problem's description, naming the copies. `x-source`, which readers ignore, names each original."""
        scene = problem.scene
        links = {"users": scene.users, "targets": scene.targets}
        return described | {
            "arrays": {key: self._array(array) for key, array in described["arrays"].items()},
            **{key: list(map(self._link, described[key], links[key])) for key in links},
        }

    def _array(self, array: Any) -> Any:
        if isinstance(array, dict) and len(array.get("positions", ())) > MAX_LISTED_POSITIONS:
            return array | {"positions": self._save(np.array(array["positions"]))}
        return array

    def _link(self, described: dict[str, Any], link: Any) -> dict[str, Any]:
        keys = [key for key in ("channel", "receive_channel") if key in described]
        return described | {key: self._channel(described[key], getattr(link, key)) for key in keys}

    def _channel(self, described: dict[str, Any], channel: Any) -> dict[str, Any]:
        if "model" in described:
            return described
        if "paths" in described:
            original = Path(described["paths"])
            return described | {"paths": self._copy(original), "x-source": self._relative(original)}
        if not isinstance(channel, ImportedChannel):
            return described
        # Only this link is kept: its file may hold a whole campaign.
        source = {key: value for key, value in (channel.source or {}).items() if value is not None}
        kept = {key: value for key, value in described.items() if key not in source}
        origin = {"x-source": source | {"file": self._relative(Path(source["file"]))}} if "file" in source else {}
        return {"file": self._save(channel.matrix), "axes": ["subcarrier", "antenna"], **kept, **origin}

    def _save(self, array: Array) -> str:
        buffer = io.BytesIO()
        np.save(buffer, array)
        return self._write(f"{digest(array)[:16]}.npy", buffer.getvalue())

    def _copy(self, original: Path) -> str:
        try:
            content = original.read_bytes()
        except OSError as error:
            warnings.warn(f"the result has no copy of {original}: {error.strerror}", stacklevel=2)
            return self._relative(original)
        return self._write(hashlib.sha256(content).hexdigest()[:16] + original.suffix, content)

    def _write(self, name: str, content: bytes) -> str:
        path = self._root / DATA / name
        if not (path.is_file() and path.read_bytes() == content):
            path.parent.mkdir(exist_ok=True)
            write_file(path, content)
        return f"{self._up}{DATA}/{name}"

    def _relative(self, original: Path) -> str:
        try:
            return Path(os.path.relpath(original, self._home.resolve())).as_posix()
        except ValueError:  # on another of Windows's drives
            return original.as_posix()
