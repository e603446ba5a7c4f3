#!/usr/bin/env bash
# A sweep on a Ray cluster of the job's nodes, which requeues itself at the time limit and resumes.
#
#   sbatch [SBATCH OPTION...] deploy/slurm.sbatch RUN run|compare|train|resume [ARGUMENT...]
#
# Submit it with eegtune's environment active. RUN must be on a file system that all the nodes mount.
#
#SBATCH --job-name=eegtune
#SBATCH --nodes=2
#SBATCH --ntasks-per-node=1
#SBATCH --cpus-per-task=8
#SBATCH --mem-per-cpu=4G
#SBATCH --time=04:00:00
#SBATCH --signal=B:USR1@120
#SBATCH --requeue
#SBATCH --open-mode=append
set -euo pipefail

readonly INTERRUPTED=130 TERMINATED=143 # eegtune's statuses after SIGTERM, during a sweep and outside one
readonly START_SECONDS=300 MARGIN_SECONDS=120

# SLURM runs a copy of this file, so the others are not beside it.
deploy=${EEGTUNE_DEPLOY:-$SLURM_SUBMIT_DIR/deploy}
if [[ ! -f $deploy/sweep.sh ]]; then
  echo "$deploy has no sweep.sh. Set EEGTUNE_DEPLOY to eegtune's deploy folder." >&2
  exit 2
fi
if [[ ! ${2-} =~ ^(run|compare|train|resume)$ ]]; then
  echo "Usage: sbatch slurm.sbatch RUN run|compare|train|resume [ARGUMENT...]" >&2
  exit 2
fi
run=$1 command=$2
shift 2

nodes=()
start_cluster() {
  local hosts host cpus=${SLURM_CPUS_PER_TASK:-1}
  mapfile -t hosts < <(scontrol show hostnames "$SLURM_JOB_NODELIST")
  # Jobs may share a node, so none uses Ray's fixed ports.
  local port=$((20000 + SLURM_JOB_ID % 5000 * 2))
  local flags=("--num-cpus=$cpus" --min-worker-port=0 --max-worker-port=0 --dashboard-agent-listen-port=0)

  RAY_AUTH_TOKEN=$(od -An -N32 -tx1 /dev/urandom | tr -d ' \n')
  export RAY_AUTH_MODE=token RAY_AUTH_TOKEN RAY_ADDRESS=$SLURMD_NODENAME:$port

  local head=("--port=$port" "--temp-dir=/tmp/ray-$SLURM_JOB_ID")
  # Ray starts its client server if it finds grpc, and refuses this flag if not.
  python -c 'import grpc' 2>/dev/null && head+=("--ray-client-server-port=$((port + 1))")
  bash "$deploy/node.sh" head "${head[@]}" "${flags[@]}" &
  nodes+=($!)
  wait_for_nodes
  for host in "${hosts[@]}"; do
    [[ $host == "$SLURMD_NODENAME" ]] && continue
    srun --nodes=1 --ntasks=1 "--nodelist=$host" "--cpus-per-task=$cpus" --export=ALL \
      bash "$deploy/node.sh" worker "$RAY_ADDRESS" "${flags[@]}" &
    nodes+=($!)
  done
  # eegtune checks the nodes that are there when it starts.
  wait_for_nodes
}

wait_for_nodes() {
  python "$deploy/wait_for_nodes.py" ${#nodes[@]} $START_SECONDS &
  local waiter=$! node
  while kill -0 $waiter 2>/dev/null; do
    for node in "${nodes[@]}"; do
      kill -0 "$node" 2>/dev/null && continue
      echo "A Ray node did not start. Its error is above." >&2
      kill -KILL $waiter
      exit 1
    done
    sleep 0.1
  done
  wait $waiter
}

stop_cluster() {
  ((${#nodes[@]})) || return 0
  kill "${nodes[@]}" 2>/dev/null || true
  wait "${nodes[@]}" || true
  nodes=()
}

epochs_trained() {
  grep -cs '"event": *"epoch"' "$run/journal.jsonl" || true
}

trap stop_cluster EXIT
start_cluster
epochs_before=$(epochs_trained)

# USR1 stops the sweep where SLURM does not say when the job ends, or its limit has been shortened.
limit=()
seconds=$((${SLURM_JOB_END_TIME:-0} - $(date +%s) - MARGIN_SECONDS))
((seconds > 0)) && limit=("--time=$seconds")
bash "$deploy/sweep.sh" "$run" "$command" ${limit[@]+"${limit[@]}"} "$@" &
driver=$!

signal=
trap 'signal=${signal:-USR1}; kill $driver 2>/dev/null || true' USR1
trap 'signal=TERM; kill $driver 2>/dev/null || true' TERM
while kill -0 $driver 2>/dev/null; do
  wait $driver || true # a signal ends the wait early
done
status=0
wait $driver || status=$?
stop_cluster

# SIGTERM is scancel, which must be final, or a pre-emption, after which SLURM requeues the job itself.
if [[ $signal != TERM ]] && [[ $status == "$INTERRUPTED" || $signal$status == "USR1$TERMINATED" ]]; then
  if (($(epochs_trained) + 0 > epochs_before + 0)); then
    scontrol requeue "$SLURM_JOB_ID"
  else
    echo "Not requeued: no epoch was trained in this job. Submit it again with a longer --time." >&2
  fi
fi
exit $status
