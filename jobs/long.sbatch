#!/bin/bash
# A long filament. It can use a rank for each instant and, with PETSc, more.
# From the top of the checkout:  sbatch jobs/long.sbatch
#SBATCH --job-name=long
##SBATCH --partition=NAME
##SBATCH --account=NAME
#SBATCH --ntasks=2
#SBATCH --time=0:30:00
#SBATCH --mem-per-cpu=1G  # remove this line where SLURM does not count memory
#SBATCH --signal=B:USR1@60
#SBATCH --requeue
#SBATCH --open-mode=append

# module load openmpi
if ! command -v hpcswim >/dev/null; then . .venv/bin/activate || exit; fi
exec hpcswim job run input/long.toml -o long.h5
