# Nothing but a help desk's tickets. The inventory adds the circuit that never had one.
#
#   x147 run && x147 sql "SELECT * FROM vc_availability('2026-07')"
#
# A degraded service is not an outage, and a ticket still open lasts to the end of the month.
version: 1
timezone: Europe/London
sources:
  - {table: inventory, path: inventory.csv}
  - table: tickets
    path: tickets.csv
    covers: 2026-07
    date_order: dmy
    columns: {vc_id: Service, start: Raised, end: Resolved, degradation: Priority, cause: Summary}
    values: {degradation: {P1: 1, P2: 0.5}}
