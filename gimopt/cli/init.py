"""`gimopt init`."""

from pathlib import Path
from typing import Annotated

import typer

from gimopt.cli import options as o
from gimopt.cli.session import session
from gimopt.errors import require
from gimopt.files.storage.output import check_writable, write_file


def command(
    file: Annotated[Path, typer.Argument(metavar="[FILE]", help="The file to write.")] = Path("problem.yaml"),
    as_json: o.Json = False,
) -> None:
    """Write a commented problem file to start from: the paper's scene."""
    with session(as_json) as ui:
        check_writable(file.parent)
        path = file / "problem.yaml" if file.is_dir() else file
        require(not path.exists(), f"{path} exists; give another name, as in: gimopt init mine.yaml")
        path.parent.mkdir(parents=True, exist_ok=True)
        write_file(path, Path(__file__).with_name("starter.yaml").read_bytes())
        ui.answer = {"file": str(path)}
        ui.say(f"Wrote {path}. Edit it, then run: gimopt solve {path}")
