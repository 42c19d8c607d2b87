"""The keys of a problem file."""

from typing import Annotated, Any

from pydantic import Field

from gimopt.files.settings import fields
from gimopt.files.settings.fields import Choice, Count, Decibels, Number, Positive, Text
from gimopt.files.settings.reader import Section
from gimopt.files.settings.scene_spec import SceneSpec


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


class ProblemSpec(SceneSpec):
    """A gimopt problem."""

    gim: GimSpec
    noise: NoiseSpec
    objective: ObjectiveSpec
    solver: Any = Field(None, description="A preset's name, a solver file, or the same mapping inline")
    extends: Text | None = Field(None, description="Another problem file, whose values this one overrides")
