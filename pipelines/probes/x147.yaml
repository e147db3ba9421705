# Loopback results (X.147 Annex C) as JSON Lines, one file a circuit.
#
#   x147 run && x147 sql "SELECT * FROM timeline('2026-07-01T00:00/2026-07-01T00:05')"
#
# The second minute loses most of its probes. The third loses them all, but user frames got through.
# The fourth has no result.
version: 1
sources:
  - table: probes
    path: "*.jsonl"
    derive: {vc_id: file_stem}
    hold: 1m
    max_loss: 50%
