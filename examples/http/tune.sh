#!/usr/bin/env bash
# Tunes a made-up reactor with curl and jq, against dynopt-server --http 8080 --http-api.
#   tune.sh [URL [CURL OPTIONS]], such as: tune.sh https://host:8080 --cacert ca.pem -H @token.header
set -euo pipefail
url=${1:-http://127.0.0.1:8080}
options=("${@:2}")

call() {
  local reply
  reply=$(curl --silent --show-error --fail-with-body "${options[@]}" \
    --header 'Content-Type: application/json' --data "$2" "$url/dynopt.v1.SessionService/$1") ||
    { echo "$reply" >&2; exit 1; }
  echo "$reply"
}

# Set the temperature here, wait, and print the yield.
measure() { awk -v t="$1" 'BEGIN { printf "%.9g", 80 - (t - 371) ^ 2 / 100 }'; }

call CreateSession '{"name": "reactor", "definition": {"goal": "GOAL_MAXIMIZE", "seed": 1,
  "space": [{"name": "temperature", "low": 300, "high": 420}]}}' >/dev/null

for _ in {1..30}; do
  # A named worker that starts again gets the candidate that it held.
  candidate=$(call Ask '{"session": "reactor", "worker": "shell", "waitSeconds": 60}' |
    jq -er '.candidates[] | "\(.id) \(.params.temperature)"')
  read -r id temperature <<<"$candidate"
  call Tell '{"session": "reactor", "results": [{"id": '"$id"', "value": '"$(measure "$temperature")"'}]}' >/dev/null
done

call GetBest '{"session": "reactor"}'
