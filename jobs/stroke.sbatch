#!/bin/bash
# One stroke of the furthest gait.
# From the top of the checkout:  sbatch jobs/stroke.sbatch
#SBATCH --job-name=stroke
##SBATCH --partition=NAME
##SBATCH --account=NAME
#SBATCH --ntasks=2
#SBATCH --time=0:10:00
#SBATCH --mem-per-cpu=700M  # remove this line where SLURM does not count memory
#SBATCH --signal=B:USR1@60
#SBATCH --requeue
#SBATCH --open-mode=append

# module load openmpi
if ! command -v hpcswim >/dev/null; then . .venv/bin/activate || exit; fi
exec hpcswim job run input/furthest.toml -o furthest.h5
