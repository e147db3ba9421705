# Cumulative 32-bit counters, polled every five minutes.
#
#   x147 run && x147 sql "SELECT * FROM timeline('2026-07-01T00:00/2026-07-01T00:25')"
#
# The counters wrap before 00:05, a third of the frames are lost before 00:10, and the agent restarts
# before 00:20, which leaves those five minutes unknown.
version: 1
sources:
  - table: counters
    path: polls.csv
    counter_bits: 32
    columns: {offered_c: frames_offered, delivered_c: frames_delivered}
    # SNMP counts uptime in hundredths of a second.
    derive: {uptime_s: CAST(uptime_ticks AS BIGINT) / 100}
