#!/usr/bin/env bash
# Submit from the checkout, after scripts/run has built kari. Results go to out/JOBNAME, so a job that
# is requeued, or submitted again under the same name, goes on from its checkpoint.
#SBATCH --job-name=kari
#SBATCH --nodes=2
#SBATCH --ntasks-per-node=8
#SBATCH --cpus-per-task=4
#SBATCH --time=00:30:00
#SBATCH --requeue
#SBATCH --open-mode=append
#SBATCH --signal=USR1@120
set -euo pipefail

export OMP_NUM_THREADS=$SLURM_CPUS_PER_TASK OMP_PLACES=cores OMP_PROC_BIND=close
export OMP_WAIT_POLICY=active # the cores are this job's alone
kari=(srun --cpus-per-task="$SLURM_CPUS_PER_TASK" build/kari)
out=out/$SLURM_JOB_NAME
mkdir -p out

if [[ ! -d $out ]]; then
  "${kari[@]}" verify
  "${kari[@]}" bench medium --weak --json "$out-bench.json" --overwrite
fi

status=0
"${kari[@]}" run inputs/cells.toml --set batch.cells=65536 "$@" --out "$out" --restart || status=$?
# Slurm warns of the time limit, but requeues nothing there by itself.
if ((status == 128 + $(kill -l USR1))); then
  exec scontrol requeue "$SLURM_JOB_ID"
fi
exit "$status"
