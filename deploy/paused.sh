#!/usr/bin/env bash
# Succeeds if `eegtune steer --pause` ended the last driver of the run in the folder $1, so that a scheduler
# must not start it again. A run of several tasks has a journal for each.
find "$1/" -name journal.jsonl -exec tail -q -n 2 {} + 2>/dev/null | grep -q '"event": *"order".*"pause": *true'
