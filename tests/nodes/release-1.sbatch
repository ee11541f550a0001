#!/bin/bash
# One stroke of the furthest gait.
# From the top of the checkout:  sbatch jobs/stroke.sbatch
#SBATCH --job-name=stroke
##SBATCH --partition=NAME
##SBATCH --account=NAME
#SBATCH --ntasks=2
#SBATCH --time=0:10:00
#SBATCH --mem-per-cpu=700M
#SBATCH --signal=B:USR1@60
#SBATCH --requeue
#SBATCH --open-mode=append

# module load openmpi
if ! command -v hpcswim >/dev/null; then . .venv/bin/activate || exit; fi
launcher=$(python -m hpcswim.cluster.slurm) || exit  # srun, with the --mpi plug-in that fits the MPI library
result=furthest.h5
run=($launcher hpcswim run input/furthest.toml -o "$result")

# SLURM warns before the time limit. The run then saves its work and ends with 75, and the job requeues itself,
# unless it was cancelled or a restart got no further. Nothing below needs editing.
saved() { ls -- "$result.journal" 2>/dev/null | grep '\.part$'; }
before=$(saved) warned=
trap 'warned=yes' USR1 TERM
# A new step number at each restart: MPICH names shared memory after it, and fails on what killed ranks have left.
for ((step = 0; step < ${SLURM_RESTART_COUNT:-0}; step++)); do srun --mpi=none true; done
"${run[@]}" &
pid=$!
[[ $warned ]] || wait $pid
status=$?
if [[ $warned ]]; then
    # Repeated, as srun drops a signal while it starts. A long solve is not waited for: all before it is saved.
    (for _ in 1 2 3; do kill -USR1 $pid 2>/dev/null && sleep 5; done; exit 75) &
    wait -n
    status=$(($? ? 75 : 0))
fi
((status == 138 || status == 143)) && status=75  # signalled while it was starting
job=${SLURM_ARRAY_JOB_ID:+${SLURM_ARRAY_JOB_ID}_$SLURM_ARRAY_TASK_ID}
job=${job:-$SLURM_JOB_ID}
if ((status == 75)) && [[ $(squeue --noheader --jobs="$job" --format=%T) == RUNNING ]]; then
    if ((${SLURM_RESTART_COUNT:-0})) && [[ $(saved) == "$before" ]]; then
        echo "no progress since the last restart; submit again with more time" >&2
    else
        scontrol requeue "$job" || echo "not requeued; submit again to resume" >&2
    fi
fi
exit $status
