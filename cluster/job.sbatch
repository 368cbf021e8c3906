#!/usr/bin/env bash
# Untried under Slurm. Submit from the checkout, after scripts/run has built kari.
#SBATCH --job-name=kari
#SBATCH --nodes=2
#SBATCH --ntasks-per-node=8
#SBATCH --cpus-per-task=4
#SBATCH --time=00:30:00
#SBATCH --requeue
#SBATCH --signal=TERM@120
set -euo pipefail

export OMP_NUM_THREADS=$SLURM_CPUS_PER_TASK OMP_PLACES=cores OMP_PROC_BIND=close
export OMP_WAIT_POLICY=active  # the cores are this job's alone
kari=(srun --cpus-per-task="$SLURM_CPUS_PER_TASK" build/kari)
mkdir -p out

"${kari[@]}" verify
"${kari[@]}" bench medium --weak --json "out/bench-$SLURM_JOB_ID.json" --overwrite
# SIGTERM leaves a checkpoint, and a requeued job goes on from it.
"${kari[@]}" run inputs/cells.toml --set batch.cells=65536 --out "out/cells-$SLURM_JOB_ID" --restart
