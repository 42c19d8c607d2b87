"""`gimopt evaluate`."""

from dataclasses import asdict

from gimopt.cli import options as o
from gimopt.cli.session import session


def command(
    problem: o.ProblemPath,
    design: o.DesignPath,
    sets: o.Sets = None,
    plugins: o.Plugins = None,
    as_json: o.Json = False,
) -> None:
    """Give a design's exact objective and metrics."""
    with session(as_json, plugins) as ui:
        from gimopt.files.storage.describe import describe_links, plain
        from gimopt.report.tables import link_rows
        from gimopt.search.verdicts import design_warnings

        task = o.load_problem(problem, sets)
        given = o.load_design(design, task)
        values = task.evaluate(given)
        ui.answer = plain(
            asdict(values)
            | {
                "metrics": task.metrics(given),
                "noise_variance": task.noise_variance,
                "links": describe_links(task, given),
            }
        )
        shown = (
            {key: getattr(values, key) for key in ("objective", "eta_c", "eta_s")} | values.terms | ui.answer["metrics"]
        )
        ui.facts({key: f"{value:.8g}" for key, value in shown.items() if value is not None})
        ui.say()
        ui.table(link_rows(task, given))
        for warning in design_warnings(task, given):
            ui.tell("warning", warning)
