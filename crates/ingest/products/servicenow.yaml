name: ServiceNow
exports:
  - about: outages (cmdb_ci_outage)
    columns: [cmdb_ci | Configuration item, begin, end, type]
    id: [cmdb_ci, Configuration item]
    sources:
      - table: tickets
        columns: {start: begin, cause: short_description | Short description}
        where: lower("type") = 'outage'
      - table: maintenance
        columns: {start: begin, reason: short_description | Short description}
        where: lower("type") LIKE 'planned%' AND "end" IS NOT NULL
    check: [rows of the type Degradation are left out]

  - about: incidents, with the fields' names
    columns: [number, opened_at, resolved_at, closed_at]
    id: [cmdb_ci, business_service, location]
    alarms: priority | impact
    sources:
      - table: tickets
        columns: {start: opened_at, cause: short_description}
        derive: {end: "coalesce(nullif(resolved_at, '?'), nullif(closed_at, '?'))"}

  - about: incidents, with the fields' labels
    columns: [Number, Opened, Resolved, Closed]
    id: [Configuration item, Business service, Service, Location]
    alarms: Priority | Impact
    sources:
      - table: tickets
        columns: {start: Opened, cause: Short description}
        derive: {end: 'coalesce("Resolved", "Closed")'}
