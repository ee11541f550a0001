#!/bin/bash
# The furthest gait at orders 1 to 8.
# From the top of the checkout:  sbatch jobs/converge.sbatch
#SBATCH --job-name=converge
##SBATCH --partition=NAME
##SBATCH --account=NAME
#SBATCH --ntasks=2
#SBATCH --time=0:15:00
#SBATCH --mem-per-cpu=1G
#SBATCH --signal=B:USR1@60
#SBATCH --requeue
#SBATCH --open-mode=append

# module load openmpi
if ! command -v hpcswim >/dev/null; then . .venv/bin/activate || exit; fi
launcher=$(python -m hpcswim.cluster.slurm) || exit  # srun, with the --mpi plug-in that fits the MPI library
result=furthest-converge.h5
run=($launcher hpcswim converge input/furthest.toml --vary model.order=1:8 -o "$result")

# SLURM warns before the time limit. The run then saves its work and ends with 75, and the job requeues itself,
# unless it was cancelled or a restart got no further. Nothing below needs editing.
saved() { ls -- "$result.journal" 2>/dev/null | grep '\.part$'; }
before=$(saved) warned=
trap 'warned=yes' USR1 TERM
"${run[@]}" &
wait $!
status=$?
if [[ $warned ]]; then
    kill -USR1 $! 2>/dev/null
    (sleep 15; exit 75) &  # a long solve is not waited for: all before it is saved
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
