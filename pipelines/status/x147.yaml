# STATUS messages and port alarms (X.147 Annex B), with a schedule and a maintenance window.
#
#   x147 run && x147 sql "SELECT * FROM outages('2026-07-01')"
#
# A port's hour down takes both of its circuits with it, and half of that hour is maintenance.
# The office circuit is down from 17:00 to 19:00, of which one hour is in its schedule.
version: 1
sources:
  - {table: inventory, path: inventory.csv}
  - table: status
    path: events.csv
    covers: 2026-07-01
    values: {state: {2: active, 3: inactive}}
  - {table: maintenance, path: maintenance.csv}
schedules:
  business: {hours: ["Mon-Fri 08:00-18:00"], holidays: [2026-12-25]}
