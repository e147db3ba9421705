# A made-up carrier with 120 circuits, from July to September 2026. Edit anything, then in this folder:
#
#   x147 run
#   x147 sql "SELECT * FROM network_availability('2026-Q3')"
#   x147 explain BANK-DC-001 --period 2026-Q3
#   x147 report --period 2026-Q3 --out report
#
# Look for the fibre cut at Rostock on 18 August, the bank's month-end congestion, the maintenance
# that overran on 13 September, and the weekend in July when nothing was polled.
# truth.json has the figures that these files should give while the rules are unedited.
version: 1
operator: Example Networks
lake: lake                          # or s3://bucket/prefix
timezone: Europe/Berlin             # for periods, schedules, and times with no offset

sources:
  # region, users, length_km, site and mrc are not x147's own columns, so they are kept as labels.
  - {table: inventory, path: inventory.csv, types: {users: number, length_km: number, mrc: number}}

  # STATUS messages for each circuit, and alarms that take down every circuit on a port.
  - table: status
    path: "status/*.csv"
    covers: 2026-04-01/2026-10-01   # the time for which no event is missing
    initial: unknown                # a circuit that never reports is not presumed up

  # Five-minute frame counts for the bank's data centres, and call counts for the SVCs.
  - table: accounting
    path: "accounting/*.csv.gz"
    columns: {vc_id: Circuit, direction: Side}        # our name: theirs
    values: {direction: {A: forward, Z: backward}}    # their word: ours
    defaults: {duration_s: 300}

  # Links to partners, seen only by SNMP counters or by loopback probes.
  - {table: counters, path: "snmp/*.csv", counter_bits: 32}
  - {table: probes, path: "oam/*.csv", hold: 5m}

  - table: tickets
    path: tickets.csv
    columns: {vc_id: Circuit, start: Opened, end: Cleared, degradation: Impact}
    values: {degradation: {outage: 1, degraded: 0.3}}

  - {table: maintenance, path: maintenance.csv}

schedules:                          # named in the inventory; other circuits serve around the clock
  business: {hours: ["Mon-Fri 08:00-18:00"], holidays: [2026-08-14]}

assess:                             # these are the defaults
  thresholds: {c1: 10%}             # a block that loses more committed frames than this is unavailable
  unknown: exclude                  # or count unobserved time as available, or as unavailable
  maintenance: exclude              # or available, or ignore

sql:
  timezone: local                   # times in SQL are typed and shown in Berlin's zone, not UTC

audit:
  min_coverage: 95%                 # a final report needs this much of the time observed
  doubts: fail                      # and every row of doubts(period) settled

exclusions:                         # agreed not to count, and named in the report
  ticket_causes: [Customer power]
  maintenance:
    Freight's weekly window: {hours: ["Sun 02:00-03:00"], select: {customer: Inland Freight}}

report:
  objectives:                       # by the inventory's portion
    national: {availability: 99.95%, mtbso: 30d}
    transit: {availability: 99.9%, mtbso: 20d}
    interoperator: {availability: 99.9%}
  end_to_end:
    International connection: [national, interoperator, transit, interoperator, national]
  incidents:
    rules:
      Notifiable: {duration: 30m, user_minutes: 600000}

services:                           # also in SQL: SELECT * FROM services('2026-Q3')
  hospitals: {by: site, needs: 1}   # each has two circuits, and either will do

slas:                               # also in SQL: SELECT * FROM sla('2026-Q3')
  Bank premium:
    select: {customer: Coastal Savings Bank}
    target: 99.9%
    longest_outage: {max: 6h, credit: 5%}
    tiers:
      - {from: 99.5%, below: 99.9%, credit: 10%}
      - {from: 0%, below: 99.5%, credit: 25%}
    cap: 25%
    fee: 18400.00
    currency: EUR
  Freight standard:
    select: {customer: Inland Freight}
    basis: worst                    # every circuit must reach the target, not just their mean
    target: 99%
    outages: {max: 6, credit: 2%}
    tiers: [{from: 0%, below: 99%, credit: 10%}]
    fee: 9600.00
    currency: EUR
  Hospital sites:
    select: {customer: Regional Hospitals}
    service: hospitals              # judges the sites, not their circuits
    basis: worst
    target: 99.99%
    tiers: [{from: 5m, below: 4h, credit: 10%}, {from: 4h, credit: 30%}]   # by downtime
    fee: {column: mrc}              # the sum of the circuits' own monthly fees
    currency: EUR
  Archive calls:
    select: {customer: State Archives, kind: svc}
    each: vc_id                     # each circuit is judged alone, and credited on its own fee
    target: 99.5%
    ignore_shorter_than: 1m
    tiers: [{from: 0%, below: 99.5%, credit: 15%}]
    fee: {column: mrc}
    currency: EUR
