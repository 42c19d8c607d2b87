"""The keys of a problem file."""

from typing import Annotated, Any, Literal

from pydantic import Field

from gimopt.files.settings import fields
from gimopt.files.settings.fields import Choice, Count, Decibels, Name, Number, Positive, Text, Truth, Whole
from gimopt.files.settings.reader import Section


class BandSpec(Section):
    """The OFDM band."""

    carrier: fields.Carrier = Field(description="f_c, in Hz or with a unit: 100 GHz")
    bandwidth: fields.Bandwidth = Field(description="B, in Hz or with a unit")
    subcarriers: Count = Field(description="M")


class ArraysSpec(Section):
    """The two half-wavelength linear arrays."""

    transmit: Count = Field(description="N_t")
    receive: Count | None = Field(None, description="N_r; needed if there are targets")
    phase_bits: Count | None = Field(None, description="Phase shifters have 2^bits states; continuous if absent")


class ChannelSpec(Section):
    """A channel from a file."""

    file: Text = Field(description="A .npy, .npz or .mat file, relative to this one")
    key: Text | None = Field(None, description="The array's name, if the file holds several")
    index: Annotated[Whole, Field(ge=0)] | None = Field(None, description="The link, counted from 0")
    axes: list[Text] | None = Field(None, description="The order of the axes: [link, subcarrier, antenna]")
    convention: Literal["physical", "paper"] = Field("physical", description="physical: y = H w; paper: y = h^H w")
    normalize: Truth = Field(True, description="Scale the link to a mean power of 1 per entry")
    sha256: Text | None = Field(None, description="If given, the link's digest must match")


class UserSpec(Section):
    """A user: a range and an angle, or a channel."""

    range: fields.Range | None = Field(None, description="From the array's centre, in metres or with a unit")
    angle: fields.Angle | None = Field(None, description="From broadside, in degrees or with a unit")
    channel: ChannelSpec | None = None
    name: Name | None = None
    gain_db: Decibels = Field(0.0, description="Scales a user's channel power, or a target's echo power")


class TargetSpec(UserSpec):
    """A target: a range and an angle, or a channel and a receive_channel."""

    receive_channel: ChannelSpec | None = None
    present: Truth = Field(True, description="If false, the location is probed but makes no clutter")


class GimSpec(Section):
    """The shape of the index modulation."""

    group_size: Count = Field(description="G")
    active: Count = Field(description="A")
    patterns: Count = Field(description="Q: a power of two, at most C(G, A)")
    modulation: fields.Modulation = Field(description="bpsk, qpsk, 8psk, 16qam, ...")


class NoiseSpec(Section):
    """The design point: one of the two."""

    ebn0_db: Decibels | None = Field(None, description="The Eb/N0 that an ideal squint-free beam would deliver")
    variance: Positive | None = Field(None, description="sigma^2")


class FloorsSpec(Section):
    """Floors on the two ratios."""

    eta_c: Annotated[Number, Field(ge=0)] = 0.0
    eta_s: Annotated[Number, Field(ge=0)] = 0.0


class ReferenceSpec(Section):
    """Reference distances, in place of the ideal link's."""

    comm: Positive | None = None
    sensing: Positive | None = None


class ObjectiveSpec(Section):
    """weight * eta_c + (1 - weight) * eta_s, plus any further terms."""

    weight: fields.Fraction = Field(description="lambda: 1 is communication only, 0 is sensing only")
    at_least: FloorsSpec | None = None
    reference: ReferenceSpec | None = None
    terms: list[Annotated[Any, Choice("term", "term")]] = Field([], description="Each {term: NAME, weight: ...}")


class ProblemSpec(Section):
    """A gimopt problem."""

    band: BandSpec
    arrays: ArraysSpec
    users: list[UserSpec]
    targets: list[TargetSpec] = Field([])
    gim: GimSpec
    noise: NoiseSpec
    objective: ObjectiveSpec
    solver: Any = Field(None, description="A preset's name, a solver file, or the same mapping inline")
    extends: Text | None = Field(None, description="Another problem file, whose values this one overrides")
