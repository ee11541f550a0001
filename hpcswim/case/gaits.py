"""The [gait] table, by its kind."""

from typing import Annotated, Any

from msgspec import Meta

from hpcswim.case.recording import RecordingGait
from hpcswim.case.table import Table

Size = Annotated[float, Meta(ge=0, le=1000, description="a number from 0 to 1000")]
Wavenumber = Annotated[float, Meta(ge=1e-3, le=1e6, description="a number from 0.001 to 1e6")]
Signed = Annotated[float, Meta(ge=-1000, le=1000, description="a number from -1000 to 1000")]
MAX_MODES = 40
Row = Annotated[tuple[Signed, ...], Meta(max_length=MAX_MODES, description="a list of up to 40 angles")]
Rows = Annotated[tuple[Row, ...], Meta(max_length=MAX_MODES, description="up to 40 lists of up to 40 angles")]


class GaitTable(Table, frozen=True, tag_field="kind"):
    pass


class SineGait(GaitTable, frozen=True, tag="sine"):
    amplitude: Size | None = None
    wavenumber: Wavenumber | None = None
    waves: Annotated[float, Meta(ge=1e-3, le=1e5, description="a number from 0.001 to 1e5")] | None = None
    kappa: Size | None = None

    def conflict(self) -> str | None:
        given = [name for name in self.__struct_fields__ if getattr(self, name) is not None]
        if self.wavenumber and self.waves:
            return "gait.wavenumber and gait.waves are both given; keep one of them"
        if len(given) != 2:
            found = ", ".join(f"gait.{name}" for name in given) or "none"
            return (
                "a sine needs gait.amplitude (or gait.kappa) and gait.wavenumber (or gait.waves), "
                f"two keys in all; found {found}"
            )
        if self.amplitude and self.waves and 4 * self.amplitude * self.waves > 0.999:
            return (
                f"gait.waves = {self.waves:g} is more than a curve of gait.amplitude = {self.amplitude:g} can "
                f"have, since a wave takes 4 amplitudes of length; keep it below {0.999 / 4 / self.amplitude:.4g}"
            )
        if {"amplitude", "kappa"} == {*given} and not (
            self.amplitude and 1e-3 <= (self.kappa or 0) / self.amplitude <= 1e6
        ):
            return "gait.kappa / gait.amplitude is the wavenumber, and must be from 0.001 to 1e6"
        return None


class CurvatureGait(GaitTable, frozen=True, tag="curvature"):
    amplitude: (
        Size
        | Annotated[tuple[Signed, ...], Meta(min_length=1, max_length=1000, description="a list of 1 to 1000 numbers")]
    )
    wavenumber: Annotated[float, Meta(ge=0, le=1e4, description="a number from 0 to 1e4")]
    bias: Signed = 0.0


class ModesGait(GaitTable, frozen=True, tag="modes"):
    cosines: Rows
    sines: Rows
    mean: Row = ()

    def conflict(self) -> str | None:
        widths = {len(row) for row in (*self.cosines, *self.sines, *[self.mean] * bool(self.mean))}
        if len(self.cosines) != len(self.sines) or not self.sines or len(widths) != 1 or 0 in widths:
            return "gait.cosines and gait.sines need one list for each harmonic, all as long as gait.mean, if given"
        return None


class FunctionGait(GaitTable, frozen=True, tag="function"):
    angle: Any

    def conflict(self) -> str | None:
        return (
            None if callable(self.angle) else "gait.angle must be a Python function of (s, t); a file cannot give one"
        )


AnyGait = SineGait | CurvatureGait | ModesGait | FunctionGait | RecordingGait
