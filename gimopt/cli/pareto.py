"""`gimopt pareto`."""

from typing import Annotated

import typer

import gimopt
from gimopt.cli import options as o
from gimopt.cli.session import session


def command(
    problem: o.ProblemPath,
    out: o.Out = None,
    points: Annotated[int, typer.Option(min=1, metavar="N", help="The number of floors on eta_c.")] = 14,
    solver: o.SolverName = None,
    seed: o.Seed = 0,
    jobs: o.Jobs = None,
    overwrite: o.Overwrite = False,
    sets: o.Sets = None,
    plugins: o.Plugins = None,
    as_json: o.Json = False,
) -> None:
    """Trace the trade-off front between communication and sensing."""
    with session(as_json, plugins) as ui:
        from gimopt.report.tables import front_rows

        task = o.load_problem(problem, sets, solver)
        folder = o.output_folder(out, overwrite, problem, "-front")
        with ui.progress() as advance:
            front = gimopt.pareto(task, None, seed, points=points, jobs=jobs, progress=advance)
            folder = ui.save(front, folder, overwrite)
        ui.answer = {"points": front_rows(front), "folder": str(folder)}
        ui.table(front_rows(front))
        ui.say(f"\n{len(front.points)} designs are non-dominated. The figure is {folder / 'front.png'}")
