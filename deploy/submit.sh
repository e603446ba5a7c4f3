#!/usr/bin/env bash
# Run sweep.sh on a cluster's head as a Ray job, and follow its output. Submitting it again resumes it.
# All paths are the head's. Needs ray[default] here and on the cluster, and the cluster's token.
set -euo pipefail

options=() # for `ray job submit`
if [[ ${1-} == -* ]]; then
  while (($#)) && [[ $1 != -- ]]; do
    options+=("$1")
    shift
  done
  shift || true
fi

if [[ $# -lt 2 || $1 != /* ]]; then
  echo "Usage: submit.sh [RAY OPTION... --] RUN run|compare|train|resume [ARGUMENT...]" >&2
  echo "RUN is an absolute path on storage that outlives the head." >&2
  exit 2
fi

export RAY_AUTH_MODE=token
# The script goes as text, so the job needs no working folder on any node.
# It is encoded with its arguments, since Ray 2.55 quotes a command for Windows, and the head's shell would expand it.
sweep=$(<"$(dirname -- "${BASH_SOURCE[0]}")/sweep.sh")
encoded=$(printf 'set --%s\n%s\n' "$(printf ' %q' "$@")" "$sweep" | base64 | tr -d '\n')
# `ray job stop` would kill the driver 3 s after asking it to stop.
exec ray job submit \
  --address="${RAY_API_SERVER_ADDRESS:-http://127.0.0.1:8265}" \
  --runtime-env-json='{"env_vars": {"RAY_JOB_STOP_WAIT_TIME_S": "60"}}' \
  ${options[@]+"${options[@]}"} -- bash -c "exec bash <(base64 -d <<<$encoded)"
