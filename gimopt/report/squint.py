"""Maps of the squint: the designed beams beside narrowband ones."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from gimopt.model.arrays import Array, power
from gimopt.model.band import Band
from gimopt.model.channel import Location, spherical_response
from gimopt.problem.design import Design, constant_modulus
from gimopt.problem.problem import Problem
from gimopt.report.chart import PAGE, Chart, canvas, literal
from gimopt.search.starts import start_design

FAR = 1e6  # metres
SPAN_DB = 30


def squint_maps(problem: Problem, design: Design) -> list[Chart]:
    """Gain over angle and frequency, and over range and angle near the first target that has a location."""
    located = [u for u, target in enumerate(problem.scene.targets) if isinstance(target.channel, Location)]
    return [_angle_frequency(problem, design), *(_range_angle(problem, design, u) for u in located[:1])]


def _angle_frequency(problem: Problem, design: Design) -> Chart:
    scene = problem.scene
    narrowband = start_design(problem, "matched", np.random.default_rng(0)).W
    angles = np.linspace(-90, 90, int(np.clip(4 * scene.transmit, 180, 720)) + 1)
    frequencies = _across(scene.band, 48)
    beams = np.hstack([narrowband, design.W])
    gains = np.array([_gain(scene.band, frequencies, FAR, angle, beams) for angle in angles]) / scene.transmit
    maps = {
        title: half.sum(axis=2).T
        for title, half in zip(("Narrowband beams", "Designed beams"), np.split(gains, 2, axis=2), strict=True)
    }
    figure, panels = _panels(maps, angles, frequencies / 1e9, "Frequency (GHz)")
    for axes in panels:
        for links, marker, name in ((scene.users, "v", "user"), (scene.targets, "*", "target")):
            at = [link.channel.angle for link in links if isinstance(link.channel, Location)]
            if at:
                _mark(axes, at, [1.0] * len(at), marker, name, transform=axes.get_xaxis_transform(), clip_on=False)
    if panels[0].lines:
        figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=2)
    caption = (
        "Far-field transmit gain over angle and frequency, summed over the streams; 0 dB is one ideal beam. "
        "A narrowband beam drifts off its user across the band."
    )
    return Chart("squint", caption, figure, _rows(maps, angles, frequencies, "frequency_hz"))


def _range_angle(problem: Problem, design: Design, target: int) -> Chart:
    scene, spot = problem.scene, problem.scene.targets[target].channel
    assert isinstance(spot, Location)
    users, middle = len(scene.users), scene.band.subcarriers // 2
    focused = constant_modulus(scene.outbound[users + target, middle].conj()[:, None])
    listening = constant_modulus(scene.inbound[target, middle].conj()[:, None])
    transmit, receive = np.hstack([focused, design.W]), np.hstack([listening, design.R[:, [target]]])
    angles = np.linspace(max(spot.angle - 20, -90), min(spot.angle + 20, 90), 101)
    ranges, frequencies = spot.range * np.geomspace(1 / 8, 3, 20), _across(scene.band, 32)
    maps = {
        title: np.empty((len(ranges), len(angles))) for title in ("Narrowband beams on the target", "Designed beams")
    }
    narrowband, designed = maps.values()
    for column, angle in enumerate(angles):
        out, back = (_gain(scene.band, frequencies, ranges, angle, beams) / len(beams) for beams in (transmit, receive))
        narrowband[:, column] = (out[..., 0] * back[..., 0]).mean(axis=1)
        designed[:, column] = (out[..., 1:].mean(axis=2) * back[..., 1]).mean(axis=1)
    figure, panels = _panels(maps, angles, ranges, "Range (m)")
    for axes in panels:
        _mark(axes, [spot.angle], [spot.range], "*", literal(scene.link_names[users + target], f"target {target}"))
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center")
    caption = "Round-trip gain near the target, averaged over the band; 0 dB is every stream on it, without squint."
    return Chart("focus", caption, figure, _rows(maps, angles, ranges, "range_m"))


def _across(band: Band, count: int) -> Array:
    """Frequencies that span the band, or a sliver around the carrier if it has no width."""
    return band.carrier + max(band.bandwidth, 1e-3 * band.carrier) * np.linspace(-0.5, 0.5, count)


def _gain(band: Band, frequencies: Array, distance: Array | float, angle: float, beams: Array) -> Array:
    """(..., F, K): the power of each of `beams` (N, K) at these places."""
    with np.errstate(all="ignore"):  # a map's corner may touch the array itself
        response = spherical_response(frequencies, band.spacing, len(beams), distance, angle)
        return np.nan_to_num(power(response @ beams.conj()), posinf=0)


def _decibels(gain: Array) -> Array:
    return 10 * np.log10(np.maximum(gain, 1e-12))


def _panels(maps: dict[str, Array], angles: Array, heights: Array, height_label: str) -> tuple[Figure, list[Axes]]:
    figure = canvas(PAGE, 2.7)
    panels = list(figure.subplots(1, 2, sharey=True))
    for axes, (title, gain) in zip(panels, maps.items(), strict=True):
        mesh = axes.pcolormesh(
            angles, heights, _decibels(gain), vmin=-SPAN_DB, vmax=0, cmap="viridis", shading="gouraud", rasterized=True
        )
        axes.set_title(title, pad=8)
        axes.set_xlabel("Angle (degrees)")
        axes.grid(False)
    panels[0].set_ylabel(height_label)
    figure.colorbar(mesh, ax=panels, label="Gain (dB)", pad=0.02)
    return figure, panels


def _mark(axes: Axes, x: list[float], y: list[float], marker: str, name: str, **options: Any) -> None:
    axes.plot(
        x,
        y,
        marker,
        color="white",
        markeredgecolor="black",
        markersize=9 if marker == "*" else 6,
        label=name,
        **options,
    )


def _rows(maps: dict[str, Array], angles: Array, heights: Array, height_key: str) -> list[dict[str, float]]:
    narrowband, designed = (_decibels(gain).round(2).tolist() for gain in maps.values())
    return [
        {height_key: height, "angle_deg": angle, "narrowband_db": narrowband[i][j], "designed_db": designed[i][j]}
        for i, height in enumerate(heights.round(6).tolist())
        for j, angle in enumerate(angles.round(3).tolist())
    ]
