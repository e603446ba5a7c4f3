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

# A file beside the folder, and not in it, tells a run that this user began here from one that was put here.
begun=$(dirname -- "$run")/.$(basename -- "$run").begun
if [[ ! -f $run/run.json && ! -f $run/tasks.json ]]; then
  { mkdir -p -- "$(dirname -- "$run")" && touch -- "$begun"; } 2>/dev/null || true
  exec eegtune "$command" "$@" --out "$run"
fi

# The folder remembers the experiment, but not where or for how long to run it.
kept=()
[[ -O $begun ]] && kept+=(--trust-code) # this node may never have seen the user's code
while (($#)); do
  case $1 in
    --address=* | --time=* | --json | --strict) kept+=("$1") ;;
    --address | --time) kept+=("$1" "${2-}") ;;
  esac
  shift
done
echo "$run holds a run, which is resumed with the settings that it has." >&2
exec eegtune resume "$run" ${kept[@]+"${kept[@]}"}
