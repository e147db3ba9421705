# Frame counts (X.147 Annex D) from an export with its own column names and both directions on one line.
#
#   x147 run && x147 sql "SELECT * FROM vc_availability('2026-07-01T09:00/2026-07-01T09:20')"
#
# Circuit 0101 loses exactly 10% at 09:05, which is acceptable, and half its frames one way at 09:10.
# Circuit 0102 has no record for 09:15, which lowers its coverage and not its availability.
version: 1
timezone: Europe/Berlin
sources:
  - &export
    name: a-to-z
    table: accounting
    path: "usage-*.csv"
    where: site <> 'lab'
    derive: {start: "day || ' ' || clock"}
    columns: {vc_id: circuit, offered_c: a_sent, delivered_c: z_received}
    defaults: {duration_s: 300, direction: forward}
  - <<: *export
    name: z-to-a
    columns: {vc_id: circuit, offered_c: z_sent, delivered_c: a_received}
    defaults: {duration_s: 300, direction: backward}
