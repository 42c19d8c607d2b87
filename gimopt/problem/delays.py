"""The delay units behind `W_delays` and `R_delays`."""

from dataclasses import dataclass

import numpy as np

from gimopt.model.arrays import Array
from gimopt.model.band import Band
from gimopt.model.location import Location
from gimopt.model.scene import Scene, Target
from gimopt.problem.design import Design
from gimopt.problem.variable import ArraySide, Quantisable, beam_shape

TOLERANCE = 1e-6  # of the greatest delay; admits designs stored in single precision


@dataclass(frozen=True)
class Delays(Quantisable):
    """Delays (D, K) of 0 to `max` seconds. Unit d gives its antennas of the beams `beams` the factor
    `exp(-2j pi f_m tau[d, k])`, at the radio frequency.
    """

    name: str
    beams: str
    units: int
    max: float
    array: ArraySide = "transmit"
    bits: int | None = None

    @property
    def step(self) -> float:
        """Seconds between two settings; 0 if they are continuous."""
        return self.max / (2**self.bits - 1) if self.bits else 0.0

    def start(self, scene: Scene) -> Array:
        return np.zeros((self.units, beam_shape(scene, self.array)[1]))

    def factor(self, scene: Scene, value: Array) -> Array:
        return np.exp(-2j * np.pi * value.T[..., None] * scene.band.frequencies)

    def pull_back(self, scene: Scene, value: Array, gradient: Array) -> Array:
        return ((gradient.conj() * self.factor(scene, value)).imag @ (2 * np.pi * scene.band.frequencies)).T

    def fault(self, scene: Scene, value: Array) -> str | None:
        if np.iscomplexobj(value) or np.abs(value / self.max - 0.5).max(initial=0) > 0.5 + TOLERANCE:
            return f"every entry of {self.name} must be from 0 to {self.max:g} seconds"
        if self.bits and np.abs(value - self._nearest(value)).max(initial=0) > TOLERANCE * self.max:
            return f"every entry of {self.name} must be a multiple of {self.step:g} seconds, as its bits ask"
        return None

    def rounded(self, scene: Scene, design: Design, rng: np.random.Generator | None = None) -> Design:
        delays = design[self.name]
        if rng:  # a beam's common delay is free, and changes how all its units round
            room = self.max - delays.max(axis=0, initial=0)
            delays = delays + rng.uniform(-0.5, 0.5, delays.shape[1]) * self.step + room / 2
        return self.retuned(scene, design, self._nearest(delays))

    def domain(self, scene: Scene) -> str:
        steps = f", in {2**self.bits} steps" if self.bits else ""
        return f"{self.units} x {beam_shape(scene, self.array)[1]}, 0 <= delay <= {self.max * 1e12:g} ps{steps}"

    def retuned(self, scene: Scene, design: Design, delays: Array) -> Design:
        """The design at other `delays`, with its phase shifters turned so that nothing changes at the carrier."""
        beams = design[self.beams] * self.at_carrier(scene, design[self.name] - delays)
        return design.with_arrays(**{self.name: delays, self.beams: beams})

    def at_carrier(self, scene: Scene, delays: Array) -> Array:
        """(N, K): the factor that `delays` give each antenna at the carrier."""
        turns = np.exp(-2j * np.pi * scene.band.carrier * delays)
        return turns.repeat(beam_shape(scene, self.array)[0] // self.units, axis=0)

    def following(self, scene: Scene, link: int) -> Array:
        """(D,): delays that make up each subarray's path difference to `scene.links[link]`, about their middle."""
        source, band = scene.links[link], scene.band
        channel = source.echo if self.array == "receive" and isinstance(source, Target) else source.channel
        if isinstance(channel, Location):  # its delays are known however wide the subcarriers lie apart
            band = Band(band.carrier, 1e-7 * band.carrier, 2)
            response = channel.response_on(band, getattr(scene, f"{self.array}_array")).conj()
        else:
            response = scene.inbound[link - len(scene.users)] if self.array == "receive" else scene.outbound[link]
        if not band.bandwidth or band.subcarriers < 2:
            return np.zeros(self.units)
        steps = (response[1:] * response[:-1].conj()).sum(axis=0)  # each antenna's turn from one subcarrier to the next
        turns = np.unwrap(np.angle(steps.reshape(self.units, -1).sum(axis=1)))
        delays = turns * band.subcarriers / (2 * np.pi * band.bandwidth)
        return delays - (delays.max() + delays.min()) / 2

    def geometric(self, scene: Scene) -> Array:
        """(D, K): each beam `following` its own link, as nearly as the range and the steps allow."""
        first, count = len(scene.users) * (self.array == "receive"), beam_shape(scene, self.array)[1]
        delays = self.fitted(np.column_stack([self.following(scene, first + k) for k in range(count)]))
        return self._nearest(delays) if self.bits else delays

    def fitted(self, delays: Array) -> Array:
        """`delays` (D, K) moved to begin at 0. Those that span more than `max` lose both their ends."""
        excess = np.maximum(np.ptp(delays, axis=0) - self.max, 0)
        return np.clip(delays - delays.min(axis=0) - excess / 2, 0, self.max)

    def _nearest(self, delays: Array) -> Array:
        return np.clip(np.round(delays / self.step) * self.step, 0, self.max)
