"""Sharing a sweep among 12 ranks on 3 hosts, and merging its journal. The hosts need what `make test-nodes` needs."""

import os
import sys
import tempfile
import time
from collections import Counter
from contextlib import closing
from itertools import product
from pathlib import Path

import numpy as np

from benchmarks.measure import ROOT, report, seconds
from hpcswim.parallel.schedule import TaskCost
from hpcswim.parallel.world import world
from hpcswim.storage.journal import Header, Journal
from hpcswim.studies.tasks import run_tasks

SECONDS = 20  # that a perfect sharing takes
POINTS, FILES = 50_000, 2048


def map_costs() -> np.ndarray:
    """The processor time of each stroke of a map that reaches steep gaits, whose costs are most uneven."""
    from benchmarks.replay import Cost
    from hpcswim.case.load import validate

    case = {"body": {"spheres": 30}, "model": {"order": 2}}
    gaits = product(np.linspace(0.02, 0.5, 20).tolist(), np.linspace(1, 20, 20).tolist())
    cases = [validate(case | {"gait": {"amplitude": b, "wavenumber": k}}, "map") for b, k in gaits]
    Cost(cases[0])  # loads the kernels
    return np.array([Cost(case).seconds for case in cases])


def sleep_through() -> None:
    """Prints the efficiency. The schedule is told nothing of the costs."""
    comm, costs = world(), np.load("costs.npy")
    costs *= SECONDS * comm.size / costs.sum()
    journal = Journal(Path("sleeping.journal"), Header("sleeping", "", len(costs)))
    if comm.is_root:
        journal.create()
    comm.allgather(None)
    start, tasks = time.monotonic(), np.arange(len(costs))
    run_tasks(journal, tasks, lambda task: time.sleep(costs[task.number]) or 1, lambda _: TaskCost(costs.mean()), comm)
    if comm.is_root:
        print(SECONDS / (time.monotonic() - start))


def shared_sweep() -> None:
    sys.path.append(str(ROOT / "tests"))
    import hosts

    if missing := hosts.what_is_missing():
        return print(f"  several hosts need {missing}")
    np.save("costs.npy", costs := map_costs())
    report("the most expensive of 400 points over the median", costs.max() / np.median(costs))
    with hosts.running(Path.cwd() / "cluster", Path.cwd(), cpus=4) as cluster:
        command = [sys.executable, "-c", "from benchmarks.nodes import sleep_through; sleep_through()"]
        printed = cluster.call(*cluster.srun(), "-N3", "-n12", *command, env={"PYTHONPATH": str(ROOT)})
    report("sleeping tasks with these costs, 12 ranks on 3 hosts", 100 * float(printed), "%", least=90)


def merge() -> None:
    folder, header, opened = Path("merged.journal"), Header("merged", "", POINTS), Counter()
    Journal(folder, header).create()
    for first in range(FILES):
        with closing(Journal(folder, header)) as journal:
            for task in range(first, POINTS, FILES):
                journal.append(task, {"status": "ok", "distance": 0.1}, final=True)
    sys.addaudithook(lambda event, details: event == "open" and opened.update([str(details[0])]))
    journal = Journal(folder, header)
    taken = seconds(lambda: (journal.load(), journal.load(), list(journal.results())))
    most = max(count for name, count in opened.items() if name.endswith(".part"))
    report(f"merging {POINTS:,} points from {FILES:,} files", taken, "s")
    report("  the most times that a file is opened", most, most=2)


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        shared_sweep()
        merge()
        os.chdir(ROOT)
