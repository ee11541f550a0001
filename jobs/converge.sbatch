#!/bin/bash
# The furthest gait at orders 1 to 8.
# From the top of the checkout:  sbatch jobs/converge.sbatch
#SBATCH --job-name=converge
##SBATCH --partition=NAME
##SBATCH --account=NAME
#SBATCH --ntasks=2
#SBATCH --time=0:15:00
#SBATCH --mem-per-cpu=1G  # remove this line where SLURM does not count memory
#SBATCH --signal=B:USR1@60
#SBATCH --requeue
#SBATCH --open-mode=append

# module load openmpi
if ! command -v hpcswim >/dev/null; then . .venv/bin/activate || exit; fi
exec hpcswim job converge input/furthest.toml --vary model.order=1:8 -o furthest-converge.h5
