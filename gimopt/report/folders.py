"""What goes into the folder of each kind of result."""

import re
from dataclasses import asdict
from pathlib import Path
from typing import Any

from gimopt.bounds.certificate import Certificate
from gimopt.files.storage.describe import FORMAT_VERSION, describe_problem, describe_solver, plain, versions
from gimopt.files.storage.designs import save_design
from gimopt.files.storage.output import write_file, write_json
from gimopt.files.storage.results import settings_yaml, write_result
from gimopt.files.storage.tables import Rows, as_csv, as_latex, as_markdown
from gimopt.link.simulation import Simulation
from gimopt.report.chart import house_style
from gimopt.report.curves import comparison_charts, simulation_charts
from gimopt.report.overview import overview
from gimopt.report.page import Section, write_page
from gimopt.report.squint import squint_maps
from gimopt.report.studies import front_chart, sweep_chart
from gimopt.report.tables import certificate_facts, comparison_rows, front_results, front_rows, link_rows, result_facts
from gimopt.search.result import Result
from gimopt.study.comparison import Comparison
from gimopt.study.front import Front
from gimopt.study.summary import differences, summary
from gimopt.study.sweeping import Sweep

BEAMS = {
    "own": "Each baseline has beams optimised for it, with the joint design's budget.",
    "shared": "Each baseline uses the joint design's beams.",
    "narrowband": "Each baseline uses beams matched at the carrier.",
}


def fill_result(folder: Path, result: Result, certificate: Certificate | None = None) -> None:
    """The design, its record, its figures and its page."""
    problem, design = result.problem, result.design
    write_result(folder, result, {"certificate": plain(asdict(certificate))} if certificate else None)
    links = link_rows(problem, design)
    with house_style():
        sections = [
            Section("Result", facts=result_facts(result), rows=links),
            *([Section("Certificate", facts=certificate_facts(certificate))] if certificate else []),
            Section("Overview", charts=[overview(result)]),
            Section("Beam squint", charts=squint_maps(problem, design)),
        ]
        write_page(folder, "gimopt design", sections, settings_yaml(problem, result.solver), result.warnings)


def fill_simulation(folder: Path, simulation: Simulation) -> None:
    """The curves, as data and as figures."""
    write_json(folder / "simulation.json", plain({"format_version": FORMAT_VERSION, **asdict(simulation)}))
    with house_style():
        for chart in simulation_charts(simulation):
            chart.save(folder)


def fill_comparison(folder: Path, comparison: Comparison) -> None:
    """The table, the paper's figures under each choice of beams, the designs and the page."""
    rows = comparison_rows(comparison)
    _write_table(folder, "table", rows)
    (folder / "designs").mkdir()
    for scheme in comparison.schemes:
        stem = re.sub(r"\W+", "-", f"{scheme.name} {scheme.beams or ''}".strip().lower())
        save_design(scheme.waveform.design, folder / "designs" / f"{stem}.npz")
    settings = {key: getattr(comparison, key) for key in ("seed", "detector", "echo_loss_db")}
    _write_record(folder / "comparison.json", comparison, **settings, table=rows)
    note = "Each scheme has its own energy per bit. A dash means that the BER was not reached in the range simulated."
    with house_style():
        sections = [Section("The Eb/N0 that each scheme needs, in dB", note, rows=rows)]
        sections += [
            Section(f"{b.capitalize()} beams", BEAMS[b], charts=comparison_charts(comparison, b))
            for b in comparison.beams
        ]
        write_page(folder, "gimopt comparison", sections, settings_yaml(comparison.problem, comparison.solver))


def fill_front(folder: Path, front: Front) -> None:
    """The table, the designs and the figure."""
    (folder / "designs").mkdir()
    for row, result in zip(front_rows(front), front_results(front), strict=True):
        save_design(result.design, folder / row["design"])
    _write_record(folder / "front.json", front.weighted[0], seed=front.weighted[0].seed, points=front_rows(front))
    with house_style():
        front_chart(front).save(folder)


def fill_sweep(folder: Path, sweep: Sweep) -> None:
    """The summary and the paired differences, as tables and a figure. The runs are there already."""
    _write_table(folder, "summary", summary(sweep))
    _write_table(folder, "differences", differences(sweep))
    with house_style():
        sweep_chart(sweep).save(folder)


def _write_table(folder: Path, name: str, rows: Rows) -> None:
    for suffix, render in (("csv", as_csv), ("md", as_markdown), ("tex", as_latex)):
        if rows:
            write_file(folder / f"{name}.{suffix}", render(rows))
        else:  # a resumed sweep may have had this table before
            (folder / f"{name}.{suffix}").unlink(missing_ok=True)


def _write_record(path: Path, source: Result | Comparison, **content: Any) -> None:
    settings = {"problem": describe_problem(source.problem), "solver": describe_solver(source.solver)}
    write_json(path, plain({"format_version": FORMAT_VERSION, **content, **settings, "versions": versions()}))
