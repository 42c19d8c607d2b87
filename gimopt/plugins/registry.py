"""Every part that a file can name, and the three ways in which a user adds one."""

import dataclasses
import hashlib
import inspect
import os
import sys
import traceback
import types
import warnings
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

from gimopt.ao.acceptance import ACCEPTANCE_RULES, Acceptance
from gimopt.ao.stopping import STOPPING_RULES, Stopping
from gimopt.blocks.block import Block
from gimopt.blocks.registry import BACKENDS
from gimopt.errors import InputError, InputWarning, require
from gimopt.link.union_term import BerUnionBound
from gimopt.model.channel import Channel
from gimopt.model.fading import Multipath, Rayleigh
from gimopt.problem.term import Term

ENTRY_POINT_GROUP = "gimopt.plugins"
BASES: dict[type, str] = {Term: "term", Channel: "channel", Acceptance: "acceptance", Stopping: "stopping"}
TABLES: dict[str, dict[str, Any]] = {
    "beamforming": BACKENDS["beamforming"],
    "gim": BACKENDS["gim"],
    "acceptance": ACCEPTANCE_RULES,
    "stopping": STOPPING_RULES,
    "term": {BerUnionBound.name: BerUnionBound},
    "channel": {Rayleigh.name: Rayleigh, Multipath.name: Multipath},
}

Part = TypeVar("Part", bound=type)


def register(part: Part) -> Part:
    """Let files name a `Block`, `Term`, `Channel`, `Acceptance` or `Stopping` class. Works as a decorator."""
    require(_is_part(part), f"{part!r} is not a subclass of Block, Term, Channel, Acceptance or Stopping")
    title = part.__name__
    name = getattr(part, "name", None)
    require(isinstance(name, str) and name, f"{title} needs a class attribute `name`, for files to call it by")
    missing = ", ".join(sorted(getattr(part, "__abstractmethods__", ())))
    require(not missing, f"{title} must define {missing}")
    if issubclass(part, Block):
        role = getattr(part, "kind", "")
        require(role in BACKENDS, f"{title} needs a class attribute `kind`: 'beamforming' or 'gim'")
    else:
        role = next(role for base, role in BASES.items() if issubclass(part, base))
    key = str(name).lower()
    taken = TABLES[role].get(key, part)
    free = taken is part or not is_built_in(taken) or role == "channel"  # users' own `rayleigh` models came first
    require(free, f"the name '{name}' is a built-in {role}; rename {title}")
    TABLES[role][key] = part
    return part


def load_plugin(path: str | os.PathLike[str]) -> list[type]:
    """Run a Python file, and register and return the parts that it defines."""
    import cloudpickle

    path = Path(path)
    try:
        source = path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: cannot read the plug-in: {error.strerror}") from None
    digest = hashlib.sha256(source).hexdigest()
    module = types.ModuleType(f"gimopt_plugin_{digest[:16]}")
    module.__dict__.update(__file__=str(path), __source_digest__=digest)
    sys.modules[module.__name__] = module
    # Workers cannot import the file, perhaps not even see it, so its classes travel whole.
    cloudpickle.register_pickle_by_value(module)
    try:
        exec(compile(source, str(path), "exec"), module.__dict__)
        parts = _register_module(module)
    except Exception as error:
        frames = [f.lineno for f in traceback.extract_tb(error.__traceback__) if f.filename == str(path)]
        line = frames[-1] if frames else getattr(error, "lineno", None)
        place = f"{path}:{line}" if line else path
        raise InputError(f"{place}: the plug-in failed to load: {type(error).__name__}: {error}") from None
    require(parts, f"{path}: defines no subclass of gimopt.Block, Term or Channel that has a `name`")
    return parts


def table(role: str, wanted: str | None = None) -> dict[str, Any]:
    """The parts for a role, by name. Installed plug-ins are loaded unless `wanted` is known already."""
    if wanted not in TABLES[role]:
        _load_entry_points()
    return TABLES[role]


def is_built_in(part: type) -> bool:
    """Whether the class is gimopt's own."""
    return part.__module__.startswith("gimopt.")


def options(part: Any) -> dict[str, Any]:
    """An instance's options: its dataclass fields, and any other public attributes."""
    if dataclasses.is_dataclass(part):
        return {field.name: getattr(part, field.name) for field in dataclasses.fields(part) if field.init}
    return {key: value for key, value in vars(part).items() if not key.startswith("_")}


def _is_part(candidate: object) -> bool:
    return inspect.isclass(candidate) and issubclass(candidate, (Block, *BASES))


def _register_module(module: types.ModuleType) -> list[type]:
    own = [part for part in vars(module).values() if _is_part(part) and part.__module__ == module.__name__]
    return [register(part) for part in own if "name" in vars(part)]


@cache
def _load_entry_points() -> None:
    from importlib.metadata import entry_points

    for entry in entry_points(group=ENTRY_POINT_GROUP):
        try:
            loaded = entry.load()
            _register_module(loaded) if inspect.ismodule(loaded) else register(loaded)
        except Exception as error:  # one broken package must not disable the rest
            warnings.warn(f"the installed plug-in '{entry.name}' failed to load: {error}", InputWarning, 2)
