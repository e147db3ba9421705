# A lake of format 1, with a report filed from it by x147 0.1.0 and one later run.
# Every later release must read it and verify the filing, so nothing here is ever regenerated.
version: 1
operator: Example Networks
sources:
  - {table: inventory, path: inventory.csv}
  - {table: accounting, path: "accounting*.csv"}
  - {table: counters, path: counters.csv, max_gap: 1d}
  - {table: status, path: status.csv, initial: unknown}
  - {table: probes, path: probes.csv, hold: 12h}
  - {table: tickets, path: tickets.csv}
  - {table: maintenance, path: maintenance.csv}
exclusions: {ticket_causes: [customer power]}
report:
  objectives: {core: {availability: 99%}}
  incidents: {rules: {major: {duration: 2h}}}
slas:
  Gold: {select: {customer: Acme}, target: 99.9%}
