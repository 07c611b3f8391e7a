#!/usr/bin/env bash
# A run that outlives its time limit: it saves, goes back in the queue, and resumes.
#
#   sbatch scripts/job.slurm problem.toml --out results --tol 0.001
#
# The arguments are those of `elliptic-sfs run`. Set LAUNCHER to start the ranks another way.
#
#SBATCH --job-name=elliptic-sfs
#SBATCH --ntasks=52
#SBATCH --cpus-per-task=1
#SBATCH --mem-per-cpu=2G
#SBATCH --time=01:00:00
#SBATCH --signal=B:USR1@120
#SBATCH --requeue
#SBATCH --open-mode=append
set -u
most_restarts=50

# An MPICH inside the environment needs PMI-2. The cluster's own MPI should suit srun's default.
srun=srun
if [ -x "$(dirname "$(command -v elliptic-sfs)")/hydra_pmi_proxy" ]; then
    srun="srun --mpi=pmi2"
fi
read -ra launcher <<<"${LAUNCHER:-$srun}"
out_of_time=false
# In the background, because bash runs a trap only between commands and during `wait`.
"${launcher[@]}" elliptic-sfs run "$@" --resume &
job=$!
trap 'out_of_time=true; kill -USR1 "$job"' USR1

wait "$job"
status=$?
# The signal ends the first wait; the second gives the run time to save.
if $out_of_time; then
    wait "$job"
    status=$?
fi

# A run that failed by itself would fail again, so only one that ran out of time is requeued.
if $out_of_time && [ "$status" -ne 0 ]; then
    if [ "${SLURM_RESTART_COUNT:-0}" -lt "$most_restarts" ]; then
        exec scontrol requeue "$SLURM_JOB_ID"
    fi
    echo "Not requeued after $most_restarts restarts. Submit the job again to go on." >&2
fi
exit "$status"
