#!/usr/bin/env bash
# Saves one UTC day of samples from Prometheus: pull.sh URL SELECTOR [DAY]. The day is yesterday by default.
set -euo pipefail
url=$1 selector=$2 day=${3:-$(date -u -d yesterday +%F)}
mkdir -p samples
# A range selector gives the samples as they were scraped. query_range would repeat the last one across a gap.
curl --silent --show-error --fail --get "$url/api/v1/query" \
    --data-urlencode "query=${selector}[1d]" \
    --data-urlencode "time=$(date -u -d "$day + 1 day" +%s)" \
    --output "samples/$day.json.part"
mv "samples/$day.json.part" "samples/$day.json"
