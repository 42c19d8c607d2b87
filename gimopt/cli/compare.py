"""`gimopt compare`."""

from typing import Annotated, Any

import typer

import gimopt
from gimopt.cli import options as o
from gimopt.cli.session import session
from gimopt.files.settings.quantities import split_list


def command(
    problem: o.ProblemPath,
    out: o.Out = None,
    beams: Annotated[str, typer.Option(metavar="LIST", help="The baselines' beams.")] = "own,shared,narrowband",
    solver: o.SolverName = None,
    detector: o.DetectorName = "ml",
    min_errors: o.MinErrors = "1000",
    max_bits: o.MaxBits = "4e7",
    echo_loss: o.EchoLoss = "30",
    seed: o.Seed = 0,
    jobs: o.Jobs = None,
    overwrite: o.Overwrite = False,
    sets: o.Sets = None,
    plugins: o.Plugins = None,
    as_json: o.Json = False,
) -> None:
    """Run the paper's study: ten schemes, their figures and table, and a report."""
    with session(as_json, plugins) as ui:
        from gimopt.report.tables import comparison_rows

        task, settings = (
            o.load_problem(problem, sets, solver),
            o.link_settings(detector, min_errors, max_bits, echo_loss),
        )
        choices: Any = split_list(beams.lower())
        folder = o.output_folder(out, overwrite, problem, "-comparison")
        with ui.progress() as advance:
            comparison = gimopt.compare(task, None, seed, beams=choices, jobs=jobs, progress=advance, **settings)
            advance("drawing the figures", 1)
            folder = ui.save(comparison, folder, overwrite)
        ui.answer = {"table": comparison_rows(comparison), "folder": str(folder)}
        ui.table(comparison_rows(comparison))
        ui.say(f"\nThe report is {folder / 'report.html'}")
