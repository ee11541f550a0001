"""A case, table by table. docs/cases.md explains each key."""

from typing import Annotated, Any, Literal

from msgspec import Meta

from hpcswim.case.gaits import AnyGait
from hpcswim.case.optimize import OptimizeTable
from hpcswim.case.recording import RecordingGait
from hpcswim.case.slurm import SlurmTable
from hpcswim.case.table import Positive, Table, Tolerance
from hpcswim.limits import MAX_ORDER, MAX_SPHERES

DEFAULT_ORDER = 3

Order = Annotated[int, Meta(ge=1, le=MAX_ORDER, description="a whole number from 1 to 40")]
Radius = Annotated[float, Meta(ge=1e-3, le=1e3, description="a number from 0.001 to 1000")]


class BodyTable(Table, frozen=True):
    spheres: Annotated[int, Meta(ge=2, le=MAX_SPHERES, description="a whole number from 2 to 1,000,000")]
    spacing: Annotated[float, Meta(gt=2, le=100, description="above 2, where neighbours overlap, and at most 100")] = (
        2.02
    )
    radii: Annotated[tuple[Radius, ...], Meta(min_length=1, description="a list of numbers from 0.001 to 1000")] = (
        1.0,
    )
    head: Radius | None = None


class ModelTable(Table, frozen=True):
    kind: Literal["multipole", "rft"] = "multipole"
    order: Order | Literal["auto"] = DEFAULT_ORDER
    tolerance: Tolerance = 1e-3
    motion: Literal["free", "axial"] = "free"
    f_parallel: Positive | None = None
    xi: Annotated[float, Meta(ge=1e-6, le=1e6, description="a number from 1e-6 to 1e6")] | None = None


class TimeTable(Table, frozen=True):
    tolerance: Tolerance = 1e-5
    steps: Annotated[int, Meta(ge=4, le=100_000, description="a whole number from 4 to 100,000")] | None = None


class SolverTable(Table, frozen=True):
    method: Literal["auto", "direct", "gmres"] = "auto"
    tolerance: Tolerance = 1e-6
    max_iterations: Annotated[int, Meta(ge=1, le=10_000, description="a whole number from 1 to 10,000")] = 500


class UnitsTable(Table, frozen=True):
    length: Annotated[float, Meta(ge=1e-9, le=100, description="the body's length in metres, from 1e-9 to 100")]
    frequency: Positive | None = None  # a recording has its own
    viscosity: Positive = 1e-3
    density: Positive = 1e3


class OutputTable(Table, frozen=True):
    per_sphere: bool = False


class Case(Table, frozen=True):
    body: BodyTable
    gait: AnyGait
    model: ModelTable = ModelTable()
    time: TimeTable = TimeTable()
    solver: SolverTable = SolverTable()
    units: UnitsTable | None = None
    output: OutputTable | None = None
    optimize: OptimizeTable | None = None
    slurm: SlurmTable | None = None
    sweep: dict[str, Any] | None = None

    def conflict(self) -> str | None:
        if self.units and not self.units.frequency and not isinstance(self.gait, RecordingGait):
            return "units.frequency is missing; it must be a number above 0, in hertz"
        return None
