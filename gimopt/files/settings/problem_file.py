"""Problem files."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

from gimopt.errors import InputError
from gimopt.files.arrays.channels import ChannelFiles
from gimopt.files.settings.document import parse_value, read_document
from gimopt.files.settings.fields import Choice
from gimopt.files.settings.layers import flatten
from gimopt.files.settings.reader import BAD, Reader, good
from gimopt.files.settings.solver_file import read_solver
from gimopt.files.settings.spec import ChannelSpec, ProblemSpec, TargetSpec, UserSpec
from gimopt.files.settings.tree import Findings, Node, Place, fold
from gimopt.model.band import Band
from gimopt.model.channel import Location
from gimopt.model.scene import Scene, Target, User
from gimopt.model.shape import GimShape, Noise, check_division
from gimopt.problem.constraints import AtLeast, PhaseBits
from gimopt.problem.distances import CommDistance, SensingDistance
from gimopt.problem.limits import check_patterns, check_size
from gimopt.problem.problem import Problem

Overrides = Sequence[tuple[str, Node]]


def load(path: str | os.PathLike[str], overrides: Mapping[str, Any] | None = None) -> Problem:
    """The problem in a YAML or JSON file. `overrides` maps dotted keys to values, as `--set` does.

    Raises one `InputError` that lists all the errors, each with its line.
    """
    return ProblemFile(Path(path)).problem([(key, parse_value(key, value)) for key, value in (overrides or {}).items()])


class ProblemFile:
    """A parsed file, from which many variants can be built without reading it or its channels again."""

    def __init__(self, path: Path) -> None:
        self._findings, self._channels = Findings(), ChannelFiles()
        try:
            self._tree = flatten(read_document(path, self._findings), self._findings)
        except InputError as error:
            self._findings.include(error)
            self._findings.raise_any()

    def problem(self, overrides: Overrides = ()) -> Problem:
        """The problem with these dotted keys overridden. Its `solver` is always set."""
        findings, tree = self._findings.copy(), self._tree
        solver_node = tree.entries.get("solver", Node(None, tree.place))
        solver_overrides = []
        for key, value in overrides:
            head, _, rest = key.partition(".")
            if fold(head) == "extends":
                findings.error(value.place, "", "cannot be overridden; write a file that extends the other")
            elif fold(head) != "solver":
                tree = tree.assigned(key, value)
            elif rest:
                solver_overrides.append((rest, value))
            else:
                solver_node = value
        if solver_node.value is None:
            solver_node = Node("default", Place("solver"))
        problem = _Assembly(tree.without("solver"), findings, self._channels).problem()
        solver = read_solver(solver_node, solver_overrides, findings)
        findings.raise_any()
        return replace(problem, solver=solver)


class _Assembly(Reader):
    """Builds every part whose own values are good, so that errors between values are found in the same pass."""

    def __init__(self, tree: Node, findings: Findings, channels: ChannelFiles) -> None:
        super().__init__(findings)
        self.tree, self.channels = tree, channels
        self.spec = self.section(ProblemSpec, tree, "")

    def section(self, kind: type, node: Node, key: str, annotations: Mapping[str, Any] | None = None) -> Any:
        if kind is ChannelSpec and "model" in node.entries:
            return self.read(Annotated[Any, Choice("channel", "model")], node, key)
        return super().section(kind, node, key, annotations)

    def at(self, key: str, make: Any, /, *values: Any, **named: Any) -> Any:
        return self.build(make, self.tree.find(key), key, *values, **named)

    def problem(self) -> Problem:
        spec = self.spec
        scene, gim, terms = self._scene(), self._gim(), self._terms()
        noise = self.at("noise", Noise, spec.noise.ebn0_db, spec.noise.variance)
        constraints = []
        if spec.arrays.phase_bits is not None:
            constraints.append(self.at("arrays", PhaseBits, spec.arrays.phase_bits))
        if (floors := spec.objective.at_least) is not None:
            constraints.append(self.at("objective.at_least", AtLeast, floors.eta_c, floors.eta_s))
        return self.at("", Problem, scene, gim, noise, _all(terms), _all(constraints))

    def _gim(self) -> GimShape:
        spec, subcarriers = self.spec.gim, self.spec.band.subcarriers
        divides = self.at("gim", check_division, subcarriers, spec.group_size)
        # A stand-in for a bad modulation lets the three counts be checked all the same.
        shape = self.at(
            "gim",
            GimShape,
            spec.group_size,
            spec.active,
            spec.patterns,
            spec.modulation if good(spec.modulation) else "bpsk",
        )
        fits = self.at("gim", check_patterns, subcarriers, shape.patterns)
        return shape if good(divides, fits, spec.modulation) else BAD

    def _terms(self) -> list[Any]:
        spec, key = self.spec.objective, "objective"
        if not good(spec.weight, spec.terms):
            return [BAD]
        comm, sensing = (spec.reference.comm, spec.reference.sensing) if spec.reference else (None, None)
        return [
            self.at(key, CommDistance, spec.weight, comm),
            self.at(key, SensingDistance, 1 - spec.weight, sensing),
            *spec.terms,
        ]

    def _scene(self) -> Scene:
        spec, arrays = self.spec, self.spec.arrays
        users = spec.users if good(spec.users) else []
        targets = spec.targets if good(spec.targets) else []
        receive = arrays.receive or 1
        if arrays.receive is None and targets:
            receive = self.fail(self.tree.find("arrays"), "arrays.receive", "is missing; targets need a receive array")
        # Likewise a stand-in count lets the two frequencies be checked against each other.
        subcarriers = spec.band.subcarriers
        band = self.at("band", Band, spec.band.carrier, spec.band.bandwidth, subcarriers if good(subcarriers) else 1)
        fits = self.at("band", check_size, subcarriers, arrays.transmit, receive, len(users), len(targets))
        band = band if good(fits) else BAD
        made_users = [self._user(user, f"users.{k}", band) for k, user in enumerate(users)]
        made_targets = [self._target(target, f"targets.{u}", band, receive) for u, target in enumerate(targets)]
        if not good(spec.users, spec.targets):
            return BAD
        return self.at("", Scene, band, arrays.transmit, receive, _all(made_users), _all(made_targets))

    def _user(self, spec: UserSpec, key: str, band: Band) -> User:
        return self.at(key, User, self._outbound(spec, key, band), spec.name, spec.gain_db)

    def _target(self, spec: TargetSpec, key: str, band: Band, receive: int) -> Target:
        outbound, inbound = self._outbound(spec, key, band), None
        if spec.receive_channel is not None:
            inbound = self._channel(spec.receive_channel, f"{key}.receive_channel", band, receive)
        target = self.at(key, Target, outbound, inbound, spec.name, spec.gain_db, spec.present)
        return target if good(target) and good(self.at(key, target.echo.check, band, receive)) else BAD

    def _outbound(self, spec: UserSpec, key: str, band: Band) -> Any:
        transmit, node = self.spec.arrays.transmit, self.tree.find(key)
        if not good(spec):
            return BAD
        if spec.channel is not None:
            if spec.range is not None or spec.angle is not None:
                return self.fail(node, key, "has both a channel and a location; keep one")
            return self._channel(spec.channel, f"{key}.channel", band, transmit)
        if missing := [name for name in ("range", "angle") if getattr(spec, name) is None]:
            return self.fail(node, key, f"is missing {' and '.join(missing)}; give range and angle, or a channel")
        location = self.at(key, Location, spec.range, spec.angle)
        return location if good(location) and good(self.at(key, location.check, band, transmit)) else BAD

    def _channel(self, spec: Any, key: str, band: Band, antennas: int) -> Any:
        if not isinstance(spec, ChannelSpec):  # a plug-in's model
            return spec if good(spec) and good(self.at(key, spec.check, band, antennas)) else BAD
        if not good(*vars(spec).values()) or not good(*spec.axes or ()):
            return BAD
        path = self.tree.find(f"{key}.file").place.path(spec.file)
        return self.at(key, self.channels.read, path, spec, band, antennas)


def _all(parts: list[Any]) -> Any:
    return parts if good(*parts) else BAD
