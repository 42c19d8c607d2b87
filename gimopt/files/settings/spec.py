"""The keys of a problem file."""

from typing import Annotated, Any

from pydantic import Field, GetPydanticSchema

from gimopt.files.settings import fields
from gimopt.files.settings.fields import Choice, Count, Decibels, Positive, Raw, Text
from gimopt.files.settings.reader import Section
from gimopt.files.settings.scene_spec import SceneSpec
from gimopt.files.settings.tree import Node

Lead = Annotated[Node, GetPydanticSchema(lambda _, handler: handler(str | dict[str, Any]))]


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


class ReferenceSpec(Section):
    """Reference distances, in place of the ideal link's."""

    comm: Positive | None = None
    sensing: Positive | None = None


class ObjectiveSpec(Section):
    """weight * eta_c + (1 - weight) * eta_s, or one metric; plus any further terms, and under any limits."""

    weight: fields.Fraction | None = Field(None, description="lambda: 1 is communication only, 0 is sensing only")
    maximize: Lead | None = Field(None, description="A metric's name, or {metric: NAME} with its options")
    minimize: Lead | None = Field(None, description="Likewise")
    at_least: Raw | None = Field(None, description="Lower limits by metric, such as {eta_s: 0.05}")
    at_most: Raw | None = Field(None, description="Upper limits by metric, such as {range_error: 0.2 mm}")
    reference: ReferenceSpec | None = None
    terms: list[Annotated[Any, Choice("term", "term")]] = Field([], description="Each {term: NAME, weight: ...}")


class ProblemSpec(SceneSpec):
    """A gimopt problem."""

    gim: GimSpec
    noise: NoiseSpec
    objective: ObjectiveSpec
    variables: list[Annotated[Any, Choice("variable", "variable")]] = Field(
        [], description="Those of plug-ins, by name"
    )
    solver: Any = Field(None, description="A preset's name, a solver file, or the same mapping inline")
    extends: Text | None = Field(None, description="Another problem file, whose values this one overrides")
