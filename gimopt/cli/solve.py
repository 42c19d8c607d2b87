"""`gimopt solve`."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

import gimopt
from gimopt.cli import options as o
from gimopt.cli.session import FAILED, INTERRUPTED, session


def command(
    problem: o.ProblemPath,
    solver: o.SolverName = None,
    seed: o.Seed = 0,
    time_limit: o.TimeLimit = None,
    jobs: o.Jobs = None,
    start: Annotated[Path | None, typer.Option(metavar="DESIGN", help="Go on from this design.")] = None,
    certify: Annotated[bool, typer.Option("--certify", help="Also bound the optimum, and give the gap.")] = False,
    out: o.Out = None,
    overwrite: o.Overwrite = False,
    sets: o.Sets = None,
    plugins: o.Plugins = None,
    as_json: o.Json = False,
) -> None:
    """Design beams and GIM, and write a result folder. Ctrl-C saves the best design so far."""
    with session(as_json, plugins) as ui:
        from gimopt.bounds.certificate import check_boundable, floors_ruled_out
        from gimopt.files.storage.describe import describe_result, plain
        from gimopt.report.tables import certificate_facts, link_rows, result_facts

        task, limit = o.load_problem(problem, sets, solver), o.seconds(time_limit)
        first = o.load_design(start, task.relaxed) if start else None
        if certify:
            check_boundable(task)
        folder, certificate = o.output_folder(out, overwrite, problem), None
        with ui.progress() as advance:
            try:
                result = gimopt.solve(
                    task,
                    None,
                    seed,
                    time_limit=limit,
                    jobs=jobs,
                    start=first,
                    progress=lambda now: advance(f"best {now.objective:.5g}, {now.phase}", now.fraction),
                )
            except gimopt.Interrupted as interruption:
                result, ui.status = interruption.result, INTERRUPTED
            try:
                if certify and not ui.status:
                    advance("bounding the optimum", 1)
                    certificate = gimopt.bound(task, result.design)
            except KeyboardInterrupt:
                ui.status = INTERRUPTED
            advance("drawing the figures", 1)
            folder = ui.save(result, folder, overwrite, certificate=certificate)

        ui.answer = describe_result(result) | ({"certificate": plain(asdict(certificate))} if certificate else {})
        ui.facts(
            result_facts(result)
            | (certificate_facts(certificate) if certificate else {})
            | {"files": folder / "report.html"}
        )
        ui.say()
        ui.table(link_rows(task, result.design))
        for warning in result.warnings:
            ui.tell("warning", warning)
        if result.shortfall and not ui.status:
            hopeless = "rules the floors out: no design can meet them, so lower them"
            open_question = "does not rule the floors out; try another --seed, or a --time-limit"
            ui.tell("error", f"the upper bound {hopeless if floors_ruled_out(task) else open_question}")
        if result.shortfall or result.stop_reason == "failed":
            ui.status = ui.status or FAILED
