"""Computing a stroke: all ranks share its instants, which are saved as they are solved."""

import h5py

from hpcswim.case.schema import Case
from hpcswim.dynamics.build import body_of, gait_of
from hpcswim.dynamics.cost import demand_of
from hpcswim.dynamics.integrator import refuse_impossible
from hpcswim.dynamics.period import SolvedStroke
from hpcswim.dynamics.stroke import run_stroke
from hpcswim.errors import naming
from hpcswim.gaits.function import FunctionGait
from hpcswim.parallel.schedule import TaskCost
from hpcswim.storage.journal import Journal
from hpcswim.storage.layout import Row
from hpcswim.studies.saving import Saving
from hpcswim.studies.stroke.file import lay_out, per_sphere, row_of, write_frames
from hpcswim.studies.stroke.result import Stroke
from hpcswim.studies.study import Gather, Study, Workload
from hpcswim.studies.tasks import Task


class StrokeStudy(Study):
    kind = "stroke"
    result_type = Stroke
    holds_parts = True
    solved: SolvedStroke

    def finish(self, task: Task, journal: Journal) -> None:
        self.solved = run_stroke(self.case, task.comm, Saving(task), loads=True)
        if not isinstance(self.case.gait, FunctionGait):  # which might give other shapes by the time it is asked
            self.rows = [row_of(self.solved)]

    def collect(self, gather: Gather) -> None:
        self.solved.period.pool(gather)

    def write(self, file: h5py.File, journal: Journal) -> None:
        lay_out(file, self.solved)

    def write_part(self, file: h5py.File) -> None:
        write_frames(file, self.solved.period.frames())

    def point(self, task: Task) -> Row:
        with_spheres = bool(self.case.output and self.case.output.per_sphere)
        self.solved = run_stroke(self.case, task.comm, Saving(task), loads=with_spheres)
        if with_spheres:
            self.collect(task.comm.gather)
            if task.comm.is_root:
                return row_of(self.solved) | {"per_sphere": per_sphere(self.solved.period)}
        return row_of(self.solved)

    def point_cost(self, ranks: int, free: float) -> TaskCost:
        return demand_of(self.case, ranks, free)

    def workload(self) -> Workload:
        with naming(self.source):
            refuse_overlapping(self.case)
        return Workload([self.case])


def refuse_overlapping(case: Case) -> None:
    if not case.model.continuous:
        refuse_impossible(body_of(case.body), gait_of(case))
