"""The data files of a result folder."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from gimopt.files.storage.describe import describe_problem, describe_result, describe_solver
from gimopt.files.storage.designs import save_design
from gimopt.files.storage.output import write_file, write_json
from gimopt.files.storage.tables import Rows, as_csv
from gimopt.problem.constraints import PhaseBits
from gimopt.problem.design import Design
from gimopt.problem.problem import Problem
from gimopt.search.result import Result
from gimopt.search.solver import Solver


def write_result(folder: Path, result: Result, extra: Mapping[str, Any] | None = None) -> None:
    """Write the design, its record with any `extra` keys, and a problem file that repeats the run."""
    record = describe_result(result) | dict(extra or {})
    save_design(result.design, folder / "design.npz")
    save_design(result.design, folder / "design.mat")
    write_file(folder / "problem.yaml", settings_yaml(result.problem, result.solver))
    if result.problem.phase_bits:
        write_file(folder / "phases.csv", as_csv(phase_rows(result.design, result.problem.phase_bits)))
    write_json(folder / "result.json", record)


def settings_yaml(problem: Problem, solver: Solver) -> str:
    """The text of a problem file with every value spelt out."""
    settings = describe_problem(problem) | {"solver": describe_solver(solver)}
    return yaml.safe_dump(settings, sort_keys=False, allow_unicode=True, default_flow_style=None, width=110)


def phase_rows(design: Design, bits: PhaseBits) -> Rows:
    """A row for each phase shifter: its array, beam and antenna (from 0), its state and its phase."""
    return [
        {
            "array": array,
            "beam": beam,
            "antenna": antenna,
            "state": int(state),
            "phase_deg": int(state) * 360 / 2**bits.bits,
        }
        for array, beams in (("transmit", design.W), ("receive", design.R))
        for (beam, antenna), state in np.ndenumerate(bits.states(beams).T)
    ]
