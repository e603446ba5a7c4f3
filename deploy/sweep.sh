#!/usr/bin/env bash
# Begin a run in the folder RUN, or resume the one that it holds, so that a scheduler can repeat one command.
# The exit status is eegtune's: 130 means interrupted and resumable.
set -euo pipefail

if [[ ! ${2-} =~ ^(run|compare|train|resume)$ ]]; then
  echo "Usage: sweep.sh RUN run|compare|train EXP [OPTION...] | sweep.sh RUN resume [OPTION...]" >&2
  exit 2
fi
run=$1 command=$2
shift 2

[[ $command == resume ]] && exec eegtune resume "$run" "$@"
[[ -f $run/run.json ]] || exec eegtune "$command" "$@" --out "$run"

# The folder remembers the experiment, but not where or for how long to run it.
kept=()
while (($#)); do
  case $1 in
    --address=* | --time=* | --json) kept+=("$1") ;;
    --address | --time) kept+=("$1" "${2-}") ;;
  esac
  shift
done
echo "$run holds a run, which is resumed with the settings that it has." >&2
# The same command began this run, so the code that the run names is the caller's own.
exec eegtune resume "$run" --trust-code ${kept[@]+"${kept[@]}"}
