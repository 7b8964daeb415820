"""Groups of options that several commands take whole."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass, is_dataclass
from functools import wraps
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from moonsweep.cli.options import (
    Frame,
    MissionOption,
    OrbitFile,
    Overrides,
    Position,
    Sat,
    Solar,
    Srf,
    Time,
    bands_of,
    numbers_of,
    time_of,
    words_of,
)

if TYPE_CHECKING:
    from ground import Settings
    from mission import Band, LunarModel, Mission


def with_groups(command: Callable[..., None]) -> Callable[..., None]:
    """Show each parameter that is a dataclass as one option for each of its fields."""
    own = inspect.signature(command).parameters.values()
    groups: dict[str, Any] = {p.name: p.annotation for p in own if is_dataclass(p.annotation)}
    fields = {name: inspect.signature(kind).parameters for name, kind in groups.items()}

    @wraps(command)
    def gathered(**values: Any) -> None:
        made = {
            name: kind(**{key: values.pop(key) for key in fields[name]})
            for name, kind in groups.items()
        }
        command(**values, **made)

    flat = [each for p in own for each in (fields[p.name].values() if p.name in groups else [p])]
    gathered.__signature__ = inspect.Signature([p.replace(kind=p.KEYWORD_ONLY) for p in flat])  # type: ignore[attr-defined]
    gathered.__annotations__ = {p.name: p.annotation for p in flat}
    return gathered


@dataclass(frozen=True)
class Place:
    mission: MissionOption = None
    overrides: Overrides = None
    time: Time = None
    position: Position = None
    frame: Frame = "j2000"
    orbit_file: OrbitFile = None
    sat: Sat = None

    def loaded_mission(self) -> "Mission | None":
        from mission import InputError, load_mission

        if self.overrides and not self.mission:
            raise InputError("--set changes a mission; give --mission too")
        return load_mission(self.mission, self.overrides or ()) if self.mission else None


@dataclass(frozen=True)
class Reduction:
    plan: Annotated[
        Path | None,
        Option(metavar="DIR", help="The plan that was flown, for orientation and rate."),
    ] = None
    coverage: Annotated[
        str, Option(metavar="map|uniform", help="How to restore a clipped Moon.")
    ] = "map"
    oversampling: Annotated[
        str,
        Option(metavar="SOURCE|N", help="best, image, chord, plan, file, or the figure itself."),
    ] = "best"
    shape: Annotated[str, Option(metavar="annuli|box", help="The shape of the sum.")] = "annuli"
    aperture: Annotated[
        float | None, Option(metavar="PX", help="How far beyond the limb to sum; by default 10.")
    ] = None
    wings: Annotated[
        bool | None, Option(help="Add the light outside the aperture; by default, except for GLOD.")
    ] = None
    remove: Annotated[
        str, Option(metavar="echo,ghost", help="Take out the mission's known artifacts.")
    ] = ""
    radiance: Annotated[bool, Option("--radiance", help="The image is in W/m2/sr/um.")] = False
    layout: Annotated[
        str | None, Option(metavar="bil|bip|bsq", help="The order of a plain array's axes.")
    ] = None
    operator: Annotated[bool, Option("--operator", help="Take a GLOD file's own irr_obs.")] = False

    def settings(self, place: Place) -> "Settings":
        from ground import Settings
        from mission import InputError, load_orbit, mission_orbit

        mission, planned = place.loaded_mission(), []
        if self.plan:
            from moonsweep.flown import planned_scans
            from planners import read_plan

            plan = read_plan(self.plan)
            mission, planned = mission or plan.mission, planned_scans(plan)
        if place.position and place.orbit_file:
            raise InputError("--position and --orbit both say where the view was from; give one")
        orbit = load_orbit(place.orbit_file, place.sat) if place.orbit_file else None
        source = self.oversampling.lower()
        return Settings(
            mission,
            time_of("--time", place.time),
            numbers_of("--position", place.position, 3) if place.position else None,
            frame=place.frame,
            orbit=orbit
            or (mission_orbit(mission, sat=place.sat) if mission and place.sat else None),
            planned=planned,
            coverage=self.coverage.lower(),
            shape=self.shape.lower(),
            aperture_px=self.aperture,
            wings=self.wings,
            oversampling=source if source.isalpha() else numbers_of("--oversampling", source, 1)[0],
            remove=words_of(self.remove.lower()),
            radiance=self.radiance,
            layout=self.layout and self.layout.lower(),
            operator=self.operator,
        )


@dataclass(frozen=True)
class Model:
    srf: Srf = None
    wavelengths: Annotated[
        str | None, Option(metavar="NM,NM", help="Single wavelengths, in place of responses.")
    ] = None
    coefficients: Annotated[
        Path | None,
        Option(
            "--model", metavar="FILE", help="LIME coefficients, or those `fit` wrote; else ROLO."
        ),
    ] = None
    solar: Solar = None
    laboratory: Annotated[
        Path | None, Option(metavar="FILE", help="A lunar sample's spectrum, to shape the model's.")
    ] = None

    def loaded(self) -> "LunarModel":
        from mission import load_model

        return load_model(self.coefficients, self.solar, self.laboratory)

    def bands(self, mission: "Mission | None") -> "list[Band]":
        return bands_of(mission, self.srf, self.wavelengths)
