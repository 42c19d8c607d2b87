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
    no_figures: o.NoFigures = False,
    overwrite: o.Overwrite = False,
    sets: o.Sets = None,
    plugins: o.Plugins = None,
    as_json: o.Json = False,
) -> None:
    """Trace the trade-off front between communication and sensing."""
    with session(as_json, plugins) as ui:
        from gimopt.cli.keeping import Keeper
        from gimopt.report.tables import front_rows

        task = o.load_problem(problem, sets, solver)
        keeper = Keeper(ui, out, overwrite, f"{problem.stem}-front")
        with ui.progress() as advance:
            with keeper.designs() as keep:
                front = gimopt.pareto(task, None, seed, points=points, jobs=jobs, progress=advance, keep=keep)
            keeper.store(front)
            drawn = not no_figures and keeper.draw(front)
        ui.answer = {"points": front_rows(front), "folder": str(keeper.folder)}
        ui.table(front_rows(front))
        where = f"The figure is {keeper.folder / 'front.png'}" if drawn else f"The data is in {keeper.folder}"
        ui.say(f"\n{len(front.points)} designs are non-dominated. {where}")
