# One hour, 2026-07-01 00:00 to 01:00 UTC, small enough to work out by hand.
version: 1
sources:
  - {table: inventory, path: inventory.csv}
  - {table: accounting, path: "accounting-*.csv", defaults: {duration_s: 300}}
  - {table: counters, path: counters.csv, counter_bits: 32}
  - {table: status, path: status.csv, covers: 2026-07-01, initial: unknown}
  - {table: tickets, path: tickets.csv}
  - {table: maintenance, path: maintenance.csv}
audit:
  max_rejects: 0.2
  checks: {low_coverage: "off", unlisted_vcs: "off", future_times: "off"}
