"""Writing so that a crash or a full disk never harms what was there: stage, then rename."""

import itertools
import json
import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from gimopt.errors import InputError, require

MANIFEST = ".gimopt-files"


def write_file(path: Path, content: bytes | str) -> None:
    """Replace the file in one step. Text is written as UTF-8."""
    draft = _draft_name(path)
    try:
        with draft.open("wb") as file:
            file.write(content.encode(errors="replace") if isinstance(content, str) else content)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def write_json(path: Path, content: Any) -> None:
    """Write plain values as JSON."""
    write_file(path, json.dumps(content, indent=1, ensure_ascii=False, allow_nan=False) + "\n")


def unused(path: Path) -> Path:
    """`path`, or the first of `path-2`, `path-3`, ... that does not exist."""
    numbered = (path.with_name(f"{path.name}-{number}") for number in itertools.count(2))
    return next(candidate for candidate in itertools.chain([path], numbered) if not os.path.lexists(candidate))


def check_writable(folder: Path) -> None:
    """Raise an `InputError` unless files can be made in `folder`, or in the nearest of its parents that exists."""
    try:
        nearest = next(path for path in (folder, *folder.absolute().parents) if path.exists())
        probe = _draft_name(nearest / "probe")
        write_file(probe, "probe")
        probe.unlink()
    except (OSError, ValueError) as error:
        raise InputError(
            f"cannot write to {folder}: {getattr(error, 'strerror', error)}; choose another --out"
        ) from None


def check_output(folder: Path, overwrite: bool = False) -> None:
    """Raise an `InputError` unless `new_folder` could put a result there. Call it before the work."""
    check_writable(folder)
    held = _contents(folder)
    if held:
        require(overwrite, f"{folder} exists and is not empty; choose another --out, or add --overwrite")
        manifest = folder / MANIFEST
        ours = set(manifest.read_text("utf-8", "replace").splitlines()) if manifest.is_file() else set()
        foreign = sorted(held - ours - {MANIFEST, ".DS_Store"})
        if foreign:
            raise InputError(
                f"{folder} holds {foreign[0]}, which gimopt did not write; move it, or choose another --out"
            )
        check_writable(folder.resolve().parent)


@contextmanager
def new_folder(folder: Path, overwrite: bool = False) -> Iterator[Path]:
    """Yields a draft folder to fill. It becomes `folder` only if the block ends without an error."""
    check_output(folder, overwrite)
    folder = folder.resolve()
    # An existing empty folder may be a mount point or a shell's working directory, so it must stay itself.
    in_place = folder.is_dir() and not _contents(folder)
    draft = _draft_name(folder / "result" if in_place else folder)
    draft.mkdir(parents=True)
    try:
        yield draft
        write_file(draft / MANIFEST, "\n".join(sorted(_contents(draft))))
        if in_place:
            for path in sorted(draft.iterdir(), key=lambda path: path.suffix == ".json"):
                path.rename(folder / path.name)
        elif overwrite and folder.exists():
            _swap(draft, folder)
        else:
            draft.rename(folder)
    finally:
        shutil.rmtree(draft, ignore_errors=True)


def _swap(draft: Path, folder: Path) -> None:
    earlier = unused(folder.with_name(f"{folder.name}.replaced"))
    folder.rename(earlier)
    try:
        draft.rename(folder)
    except BaseException:
        earlier.rename(folder)
        raise
    shutil.rmtree(earlier, ignore_errors=True)


def _contents(folder: Path) -> set[str]:
    """The files below `folder`, less any drafts that a killed run left."""
    paths = (path.relative_to(folder).as_posix() for path in folder.rglob("*") if not path.is_dir())
    return set(itertools.islice((path for path in paths if ".draft-" not in path), 100_000))


def _draft_name(path: Path) -> Path:
    return path.with_name(f".{path.name[:40]}.draft-{secrets.token_hex(4)}")
