#!/bin/bash
# A search that outlives the queue's time limit: shortly before it, the run saves its checkpoint
# and the job goes back in the queue, where the same command resumes.
#SBATCH --job-name=excessprob
#SBATCH --ntasks=32
#SBATCH --time=04:00:00
#SBATCH --signal=USR1@120
#SBATCH --requeue
#SBATCH --open-mode=append

set -u
result=eps-frontier.json
rm -f "$result"

# srun --mpi=pmi2 joins the tasks into one run under MPICH; Open MPI needs pmix.
export SLURM_MPI_TYPE="${SLURM_MPI_TYPE:-pmi2}"
# If a rank dies, end the others, which would wait for it.
export SLURM_KILL_BAD_EXIT=1
# Tasks that MPI does not join would stop each other, and the job would be requeued for ever.
srun python -c "from mpi4py import MPI; exit(MPI.COMM_WORLD.size != ${SLURM_NTASKS:-1})" || {
    echo "error: srun --mpi=$SLURM_MPI_TYPE does not start one MPI run; see srun --mpi=list" >&2
    exit 2
}

# Without the prefix B:, --signal goes to the ranks of this step and not to the script.
srun mpi-sppy-excessprob frontier \
    --module-name examples/eps/eps --num-scens "${SCENARIOS:-2000}" --excess-threshold 175 \
    --excess-checkpoint eps-frontier.checkpoint --excess-result "$result"
code=$?

# Requeue only after a signal. Trouble with a solver would only happen again.
if grep -qs '"status": "interrupted"' "$result" && grep -q '"solver_trouble": false' "$result"; then
    scontrol requeue "$SLURM_JOB_ID"
fi
exit "$code"
