# A lake of format 2, with a report filed from it under the second edition of the rules, and one later run.
# Every later release must read it and verify the filing, so nothing here is ever regenerated.
version: 1
operator: Example Networks
sources:
  - {table: inventory, path: inventory.csv}
  - {table: counters, path: counters.csv, max_gap: 1d}
  - {table: status, path: "status*.csv", covers: 2026-07-01}
  - {table: tickets, path: tickets.csv}
  - {table: adjustments, path: adjustments.csv}
exclusions: {outage_causes: [customer power]}
services:
  sites: {by: site, needs: 1}
slas:
  Gold: {each: vc_id, target: 99.9%, longest_outage: {max: 1h}, fee: {column: mrc}, currency: JPY}
