"""A seeded family of random scenes. Seeds below 1000 are for tuning; reports use 1000 and up."""

from pathlib import Path

import numpy as np
import yaml

from gimopt import (
    AntennaArray,
    Band,
    DelayUnits,
    GimShape,
    Limit,
    Location,
    Noise,
    Problem,
    Region,
    Scene,
    Target,
    User,
    weighted_sum,
)
from gimopt.files.storage.describe import describe_problem

FIRST_REPORTED_SEED = 1000
SHAPES = [(4, 2, 4), (4, 2, 4), (4, 2, 4), (4, 1, 4), (4, 3, 4), (4, 2, 2), (2, 1, 2), (8, 2, 16)]


def random_scene(seed: int, subcarriers: int | None = None) -> Problem:
    """One to four users and one or two targets, with random arrays, band, GIM shape, SNR and weight."""
    rng = np.random.default_rng([seed, 2026])
    band = Band(100e9, rng.uniform(10e9, 40e9), subcarriers or int(rng.choice([32, 64, 64, 96])))
    users = [User(Location(rng.uniform(8, 40), rng.uniform(-65, 65))) for _ in range(rng.integers(1, 5))]
    targets = [Target(Location(rng.uniform(2, 8), rng.uniform(-65, 65))) for _ in range(rng.integers(1, 3))]
    scene = Scene(band, int(rng.choice([32, 64, 64, 96])), int(rng.choice([16, 32])), users, targets)
    gim = GimShape(*SHAPES[rng.integers(len(SHAPES))], str(rng.choice(["bpsk", "bpsk", "qpsk", "16qam"])))
    return Problem(scene, gim, Noise(ebn0_db=rng.uniform(5, 20)), weighted_sum(rng.uniform(0.2, 0.9)))


def scene_file(seed: int, folder: Path) -> Path:
    """`random_scene` as a problem file, in the keys that release 0.1.0 reads too."""
    described = describe_problem(random_scene(seed))
    described["band"].pop("grid")
    described.pop("draw")
    (path := folder / f"scene-{seed}.yaml").write_text(yaml.safe_dump(described))
    return path


def practical_scene(seed: int, units: int = 8, reach: float = 1.0, width: float = 0.5) -> Problem:
    """Two or three users and a target, with a floor on sensing, `units` delay units and regions of `width` degrees.

    The greatest delay is `reach` times the aperture's own. The rest of the scene depends on `seed` alone.
    """
    rng = np.random.default_rng([seed, 2027])
    band, within = Band(100e9, rng.uniform(15e9, 35e9), 32), Region(angle=width) if width else None
    users = [User(Location(rng.uniform(8, 40), rng.uniform(-60, 60)), within=within) for _ in range(rng.integers(2, 4))]
    target = Target(Location(rng.uniform(2, 8), rng.uniform(-60, 60)), within=within)
    transmit, receive = (
        AntennaArray(antennas, delays=DelayUnits(count, reach * antennas / (2 * band.carrier)) if count else None)
        for antennas, count in ((64, units), (32, units // 2))
    )
    gim, floor = GimShape(4, 2, 4, str(rng.choice(["bpsk", "qpsk"]))), Limit("eta_s", at_least=rng.uniform(0.02, 0.06))
    scene = Scene(band, transmit, receive, users, [target])
    return Problem(scene, gim, Noise(ebn0_db=rng.uniform(8, 14)), constraints=[floor], maximize="eta_c")
