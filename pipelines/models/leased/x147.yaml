# A made-up year of four own links and four circuits leased through a partner's network.
#
#   x147 run
#   x147 sql "SELECT * FROM shared_risks('2026')"
#   x147 model hyperlinks --period 2026 --internal domain=own
#   x147 model risk --period 2026 --term 90d --guarantee 99.9%
#   x147 model service service.yaml
version: 1
sources:
  - {table: inventory, path: inventory.csv}
  - {table: tickets, path: tickets.csv, covers: 2026}
