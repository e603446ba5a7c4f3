#!/usr/bin/env bash
# A sweep on a Ray cluster of the job's nodes, which requeues itself at the time limit and resumes.
#
#   sbatch [SBATCH OPTION...] deploy/slurm.sbatch RUN run|compare|train|resume [ARGUMENT...]
#
# Submit it with eegtune's environment active. RUN must be on a file system that all the nodes mount.
# Ask for memory, say --mem-per-cpu=4G: a default here would make SLURM refuse --mem and --mem-per-gpu.
#
#SBATCH --job-name=eegtune
#SBATCH --nodes=2
#SBATCH --ntasks-per-node=1
#SBATCH --cpus-per-task=8
#SBATCH --time=04:00:00
#SBATCH --signal=B:USR1@120
#SBATCH --requeue
#SBATCH --open-mode=append
set -euo pipefail

# USR1 says that the time limit is near. TERM is scancel, or a pre-emption.
signal='' driver=''
on_signal() {
  # TERM reaches Ray's processes too, and Ray may then end eegtune before it has said how to go on.
  if [[ $1 == TERM && $signal != TERM && $driver ]]; then
    echo "The job is being ended. Unless SLURM requeues it, submit the same command again to resume." >&2
  fi
  [[ $signal == TERM ]] || signal=$1
  [[ -z $driver ]] || kill "$driver" 2>/dev/null || true
}
trap 'on_signal USR1' USR1
trap 'on_signal TERM' TERM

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

# How many numbers a list such as 0-3,8 holds.
count_ids() {
  local range count=0
  for range in ${1//,/ }; do
    count=$((count + ${range#*-} - ${range%-*} + 1))
  done
  echo $count
}

# What the job has on each node. Its options do not tell: --exclusive gives more, and --gpus is a total.
declare -A cpus=() gpus=()
read_allocation() {
  local line host rest cores cards
  while read -r line; do
    [[ $line =~ ^Nodes=([^ ]+)\ CPU_IDs=([0-9,-]+) ]] || continue
    local list=${BASH_REMATCH[1]}
    cores=$(count_ids "${BASH_REMATCH[2]}") cards=0 rest=$line
    while [[ $rest =~ [=,]gpu[^\(,]*\(IDX:([0-9,-]+)\)(.*) ]]; do
      cards=$((cards + $(count_ids "${BASH_REMATCH[1]}"))) rest=${BASH_REMATCH[2]}
    done
    for host in $(scontrol show hostnames "$list"); do
      cpus[$host]=$cores gpus[$host]=$cards
    done
  done < <(scontrol show job --details "$SLURM_JOB_ID")
}

# Sets `flags` for a node's `ray start`, and `step` for the srun that runs it.
describe_node() {
  local cores=${cpus[$1]:-${SLURM_CPUS_PER_TASK:-1}} cards=${gpus[$1]-}
  # Jobs may share a node, so none uses Ray's fixed ports.
  flags=("--num-cpus=$cores" --min-worker-port=0 --max-worker-port=0 --dashboard-agent-listen-port=0)
  step=(--nodes=1 --ntasks=1 "--nodelist=$1" "--cpus-per-task=$cores" --mem=0 --export=ALL)
  [[ -z $cards ]] || flags+=("--num-gpus=$cards")
  case $cards in
    '') ;;
    0) step+=(--gres=none) ;;
    *) step+=("--gres=gpu:$cards") ;;
  esac
}

# A worker is ended with USR2, which srun passes on. On TERM it would kill the step, and call that an error.
# shellcheck disable=SC2016
readonly WORKER='trap "kill \$! 2>/dev/null; wait; exit 0" USR2 TERM; bash "$@" & wait $!'

head='' workers=()
start_cluster() {
  local host flags step port=$((20000 + SLURM_JOB_ID % 5000 * 2))
  RAY_AUTH_TOKEN=$(od -An -N32 -tx1 /dev/urandom | tr -d ' \n')
  export RAY_AUTH_MODE=token RAY_AUTH_TOKEN RAY_ADDRESS=$SLURMD_NODENAME:$port

  read_allocation
  describe_node "$SLURMD_NODENAME"
  flags+=("--port=$port" "--temp-dir=${RAY_TMPDIR:-/tmp}/ray-$SLURM_JOB_ID")
  # Ray starts its client server if it finds grpc, and refuses this flag if not.
  python -c 'import grpc' 2>/dev/null && flags+=("--ray-client-server-port=$((port + 1))")
  bash "$deploy/node.sh" head "${flags[@]}" &
  head=$!
  wait_for_nodes
  for host in $(scontrol show hostnames "$SLURM_JOB_NODELIST"); do
    [[ $host == "$SLURMD_NODENAME" ]] && continue
    describe_node "$host"
    (
      # srun would take the job's options from these, and ask one node for what all of them have together.
      unset "${!SLURM_MEM_PER_@}" SLURM_CPUS_PER_GPU SLURM_NTASKS_PER_GPU
      [[ -z ${gpus[$host]-} ]] || unset SLURM_GPUS "${!SLURM_GPUS_PER_@}" "${!SLURM_TRES_PER_@}"
      exec srun "${step[@]}" bash -c "$WORKER" worker "$deploy/node.sh" worker "$RAY_ADDRESS" "${flags[@]}"
    ) &
    workers+=($!)
  done
  # eegtune checks the nodes that are there when it starts.
  ((${#workers[@]} == 0)) || wait_for_nodes
}

wait_for_nodes() {
  python "$deploy/wait_for_nodes.py" $((1 + ${#workers[@]})) $START_SECONDS &
  local waiter=$! node
  while kill -0 $waiter 2>/dev/null; do
    for node in $head ${workers[@]+"${workers[@]}"}; do
      [[ -z $signal ]] && kill -0 "$node" 2>/dev/null && continue
      kill $waiter 2>/dev/null || true
      end_if_signalled
      echo "A Ray node did not start. Its error is above." >&2
      exit 1
    done
    sleep 0.1 || true
  done
  end_if_signalled
  wait $waiter
}

end_if_signalled() {
  case $signal in
    USR1) echo "The time limit came before the sweep could begin. Submit it again with a longer --time." >&2 ;;
    TERM) echo "Stopped by SIGTERM before the sweep began." >&2 ;;
    *) return 0 ;;
  esac
  exit $INTERRUPTED
}

# The workers go first, or they would report that they have lost their head.
stop_cluster() {
  if ((${#workers[@]})); then
    kill -USR2 "${workers[@]}" 2>/dev/null || true
    wait "${workers[@]}" || true
  fi
  if [[ $head ]]; then
    kill "$head" 2>/dev/null || true
    wait "$head" || true
  fi
  head='' workers=()
}

# A run of several tasks has a journal for each.
epochs_trained() {
  find "$run/" -name journal.jsonl -exec cat {} + 2>/dev/null | grep -c '"event": *"epoch"' || true
}

trap stop_cluster EXIT
start_cluster
epochs_before=$(epochs_trained)

# USR1 stops the sweep where SLURM does not say when the job ends, or its limit has been shortened.
limit=()
seconds=$((${SLURM_JOB_END_TIME:-0} - $(date +%s) - MARGIN_SECONDS))
((seconds > 0)) && limit=("--time=$seconds")
end_if_signalled
bash "$deploy/sweep.sh" "$run" "$command" ${limit[@]+"${limit[@]}"} "$@" &
driver=$!
[[ -z $signal ]] || kill $driver

while kill -0 $driver 2>/dev/null; do
  wait $driver || true # a signal ends the wait early
done
status=0
wait $driver || status=$?
stop_cluster

# SIGTERM is scancel, which must be final, or a pre-emption, after which SLURM requeues the job itself.
if [[ $signal != TERM ]] && [[ $status == "$INTERRUPTED" || $signal$status == "USR1$TERMINATED" ]]; then
  if bash "$deploy/paused.sh" "$run"; then
    echo "Not requeued: the sweep was paused with \`eegtune steer\`." >&2
  elif (($(epochs_trained) + 0 > epochs_before + 0)); then
    scontrol requeue "$SLURM_JOB_ID"
  else
    echo "Not requeued: no epoch was trained in this job. Submit it again with a longer --time." >&2
  fi
fi
exit $status
