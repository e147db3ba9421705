# A regulator's own form: monthly figures, less planned work, filed once a quarter.
# The form is invented; copy form/ and change it to match yours.
#
#   x147 run
#   x147 report --period 2026-Q3 --out 2026-Q3 --final
#
# 2026-Q3/quarterly-return.csv then has each service's availability in each month, and the one
# outage that lasted 30 minutes or more.
version: 1
operator: Example Networks
timezone: Asia/Singapore
sources:
  - {table: inventory, path: inventory.csv}
  - {table: tickets, path: tickets.csv, covers: 2026-Q3}
exclusions:
  maintenance:
    Sunday night: {hours: ["Sun 01:00-04:00"]}
report:
  forms:
    quarterly-return.csv:
      template: form/return.csv.jinja
      queries:
        months: form/months.sql
        long_outages: form/long_outages.sql
