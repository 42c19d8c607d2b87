"""Maps of the squint: the designed beams beside narrowband ones."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from gimopt.model.antennas import AntennaArray
from gimopt.model.arrays import Array, power
from gimopt.model.band import Band
from gimopt.model.geometry import direction, spherical_wave
from gimopt.model.location import Location
from gimopt.problem.design import Design, constant_modulus
from gimopt.problem.problem import Problem
from gimopt.report.chart import COLUMN, Chart, canvas, literal
from gimopt.search.starts import narrowband_design

FAR = 1e6  # metres
SPAN_DB = 30


def squint_maps(problem: Problem, design: Design) -> list[Chart]:
    """Gain over angle and frequency, and over range and angle near the first target that has a location."""
    located = [u for u, target in enumerate(problem.scene.targets) if isinstance(target.channel, Location)]
    return [_angle_frequency(problem, design), *(_range_angle(problem, design, u) for u in located[:1])]


def _angle_frequency(problem: Problem, design: Design) -> Chart:
    scene = problem.scene
    narrowband = narrowband_design(problem).W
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
            at = [link.channel.bearing for link in links if isinstance(link.channel, Location)]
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
    link, frequencies = len(scene.users) + target, _across(scene.band, 5)
    focused = constant_modulus(scene.outbound[link, scene.band.subcarriers // 2].conj()[:, None])
    angles = np.linspace(max(spot.bearing - 18, -90), min(spot.bearing + 18, 90), 181)
    ranges, beams = spot.range * np.geomspace(1 / 30, 3, 32), np.hstack([focused, design.W])
    gains = np.stack([_gain(scene.band, frequencies, ranges, angle, beams) for angle in angles], 1) / scene.transmit
    maps = {
        "A narrowband beam on the target": gains[..., 0].max(axis=2),
        "Designed beams": gains[..., 1:].sum(axis=3).max(axis=2),
    }
    figure, panels = _panels(maps, angles, np.log10(ranges), "Range (m)")
    for axes in panels:
        _mark(axes, [spot.bearing], [np.log10(spot.range)], "*", literal(scene.link_names[link], f"target {target}"))
        marks = [m * 10.0**e for e in range(-6, 16) for m in (1, 3) if ranges[0] <= m * 10.0**e <= ranges[-1]]
        axes.set_yticks(np.log10(marks), [f"{mark:g}" for mark in marks])
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center")
    caption = (
        "Transmit gain near the target: at each place, the highest of five frequencies from "
        f"{frequencies[0] / 1e9:.4g} to {frequencies[-1] / 1e9:.4g} GHz. Squint gives each its own focus, "
        "the highest frequency nearest to broadside."
    )
    return Chart("focus", caption, figure, _rows(maps, angles, ranges, "range_m"))


def _across(band: Band, count: int) -> Array:
    """Frequencies that span the band, or a sliver around the carrier if it has no width."""
    return band.carrier + max(band.bandwidth, 1e-3 * band.carrier) * np.linspace(-0.5, 0.5, count)


def _gain(band: Band, frequencies: Array, distance: Array | float, angle: float, beams: Array) -> Array:
    """(..., F, K): the power of each of `beams` (N, K) at these places."""
    with np.errstate(all="ignore"):  # a map's corner may touch the array itself
        response = spherical_wave(
            frequencies, AntennaArray(len(beams)).coordinates(band), distance, direction(-angle, 0)
        )
        return np.nan_to_num(power(response @ beams.conj()), posinf=0)


def _decibels(gain: Array) -> Array:
    return 10 * np.log10(np.maximum(gain, 1e-12))


def _panels(maps: dict[str, Array], angles: Array, heights: Array, height_label: str) -> tuple[Figure, list[Axes]]:
    figure = canvas(COLUMN, 4.1)
    panels = list(figure.subplots(2, 1, sharex=True))
    look: dict[str, Any] = {"origin": "lower", "aspect": "auto", "interpolation": "bilinear", "cmap": "viridis"}
    for axes, (title, gain) in zip(panels, maps.items(), strict=True):
        extent = (angles[0], angles[-1], heights[0], heights[-1])
        image = axes.imshow(_decibels(gain), extent=extent, vmin=-SPAN_DB, vmax=0, interpolation_stage="data", **look)
        axes.set_title(title, pad=7)
        axes.set_ylabel(height_label)
        axes.grid(False)
    panels[1].set_xlabel("Angle (degrees)")
    figure.colorbar(image, ax=panels, label="Gain (dB)", pad=0.03, aspect=35)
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
