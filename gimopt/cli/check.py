"""`gimopt check`."""

from gimopt.cli import options as o
from gimopt.cli.session import session


def command(
    problem: o.ProblemPath,
    solver: o.SolverName = None,
    sets: o.Sets = None,
    plugins: o.Plugins = None,
    as_json: o.Json = False,
) -> None:
    """Validate a problem, and show it in SI units and as mathematics."""
    with session(as_json, plugins) as ui:
        from gimopt.files.storage.describe import describe_problem, describe_solver
        from gimopt.files.storage.results import settings_yaml
        from gimopt.metrics.measure import SIDES

        task = o.load_problem(problem, sets, solver)
        task.solver.check(task)
        ui.answer = describe_problem(task) | {"solver": describe_solver(task.solver)}
        ui.say(settings_yaml(task, task.solver).rstrip())
        ui.say("\n".join(f"# {line}".rstrip() for line in ["", *str(task).splitlines(), ""]))  # the output stays YAML
        ui.say(
            f"# Valid: {task.group_count} groups of {task.gim.bits_per_group} bits, "
            f"noise variance {task.noise_variance:.6g}, "
            f"reference distances {' and '.join(f'{task.reporter.distance(side).unit:.6g}' for side in SIDES)}."
        )
