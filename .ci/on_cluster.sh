#!/usr/bin/env bash
# Usage: on_cluster.sh X147 S3_SERVER CHECK...
# Runs CHECK with a stand-in for x147 that uses a loopback cluster: one seed on a folder, one on S3.
set -euo pipefail
export X147="$1"
s3_server="$2"
shift 2

scratch="$(mktemp -d)"
trap 'jobs -p | xargs -r kill; wait; rm -rf "$scratch"' EXIT

# Prints the first line of a log once it has one.
first_line() {
    for _ in $(seq 600); do
        [ -s "$1" ] && break
        sleep 0.1
    done
    head -n 1 "$1"
}

mkdir -p "$scratch/s3/x147"
"$s3_server" "$scratch/s3" >"$scratch/s3.log" &
AWS_ENDPOINT="$(first_line "$scratch/s3.log")"
export AWS_ENDPOINT AWS_ENDPOINT_URL_S3="$AWS_ENDPOINT" AWS_ALLOW_HTTP=true AWS_REGION=test
export AWS_ACCESS_KEY_ID=dummy-key-id AWS_SECRET_ACCESS_KEY=dummy-secret-key

"$X147" cluster scheduler --listen 127.0.0.1:0 2>"$scratch/scheduler.log" &
SCHEDULER="$(first_line "$scratch/scheduler.log" | awk '{print $NF}')"
export SCHEDULER
for executor in 1 2; do
    "$X147" cluster executor --scheduler "$SCHEDULER" --threads 1 2>"$scratch/$executor.log" &
    first_line "$scratch/$executor.log"
done

python "$(dirname "$0")/../scripts/check_sql.py" "$X147" --seed 2 --queries 120 --cluster "$SCHEDULER"

cat >"$scratch/x147" <<'STAND_IN'
#!/bin/sh
sed -i "s|^lake: .*|lake: $LAKE|" x147.yaml
exec "$X147" "$@" --cluster "$SCHEDULER" --partitions 3
STAND_IN
chmod +x "$scratch/x147"

LAKE=lake "$@" "$scratch/x147" --seeds 5:5
LAKE=s3://x147/lake "$@" "$scratch/x147" --seeds 6:6
test -s "$scratch/s3/x147/lake/snapshots/latest"
