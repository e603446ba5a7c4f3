#!/usr/bin/env bash
# sweep.sh as a RayJob's entrypoint. KubeRay retries every job that fails, and a retry mends neither bad input
# (status 2) nor a paused sweep. So the job then stops itself: it shows as STOPPED, and is not retried.
set -uo pipefail

deploy=$(dirname -- "${BASH_SOURCE[0]}")/..
bash "$deploy/sweep.sh" "$@" &
trap 'kill $! 2>/dev/null' TERM
while kill -0 $! 2>/dev/null; do wait $!; done
wait $!
status=$?

reason=
[[ $status == [12] ]] && reason="a retry would not help. Mend the error above"
[[ $status == 130 ]] && bash "$deploy/paused.sh" "$1" && reason="it was paused. Wait until it is to go on"
if [[ $reason && ${RAY_JOB_CONFIG_JSON_ENV_VAR-} =~ \"job_submission_id\":\ *\"([^\"]+)\" ]]; then
  echo "The sweep has not finished, and $reason, and submit it again." >&2
  # If the head has gone this fails, and KubeRay does retry.
  ray job stop --address="${RAY_API_SERVER_ADDRESS:-http://127.0.0.1:8265}" "${BASH_REMATCH[1]}"
fi
exit $status
