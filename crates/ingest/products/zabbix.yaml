name: Zabbix
exports:
  - about: problems, exported to CSV
    columns: [Severity, Time, Recovery time, Status, Host, Problem]
    id: [Host]
    alarms: Problem
    sources:
      - table: tickets
        columns: {start: Time, end: Recovery time, cause: Problem}

  - about: the real-time export of events
    columns: [clock, eventid, p_eventid, value, name, hosts]
    alarms: name
    sources:
      - table: tickets
        columns: {start: clock, is_clear: value, cause: name}
        derive:
          # Before Zabbix 5.0 the list holds names, and since then objects.
          vc_id: regexp_match(hosts, '^\[\s*(?:\{.*?"host"\s*:\s*)?"([^"]+)"')[1]
          alarm_id: coalesce(p_eventid, eventid)
        values: {is_clear: {0: "yes", 1: "no"}}
