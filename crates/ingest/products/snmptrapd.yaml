name: snmptrapd
exports:
  - about: its log of linkDown and linkUp traps
    text: '^\d{4}-\d\d-\d\d \d\d:\d\d:\d\d \S+ \[[^\n]*\](?: \(via [^\n]*|:)\s*$'
    sources:
      - table: status
        format: text
        patterns:
          - '^(?<time>[0-9-]{10} [0-9:]{8}) (?<host>[^ ]+) \[(?:[A-Z/a-z0-9]+: \[(?<address>[^\]]+))?.*:\n(?<bindings>.*OID: [^ \t]*(?<state>linkDown|linkUp|6\.3\.1\.1\.5\.[34])(?:\t.*)?)$'
          - '^(?<time>[0-9-]{10} [0-9:]{8}) (?<host>[^ ]+) \[(?<address>[^\]]+)\] \(via .*\n.* (?<state>Link Down|Link Up) Trap .*\n(?<bindings>.*)'
        derive:
          vc_id: >-
            CASE WHEN host = '<UNKNOWN>' THEN address ELSE host END || ':' || coalesce(
            regexp_match(bindings, '(?:ifDescr|1\.2\.2\.1\.2)\.[0-9]+ = STRING: "?([^"\t ]+)"?(?:\t|$)')[1],
            regexp_match(bindings, '(?:ifName|31\.1\.1\.1\.1)\.[0-9]+ = STRING: "?([^"\t]+)')[1],
            regexp_match(bindings, '(?:ifIndex|1\.2\.2\.1\.1)(?:\.[0-9]+)? = INTEGER: ([0-9]+)')[1])
        values:
          state: {linkDown: inactive, Link Down: inactive, 6.3.1.1.5.3: inactive, linkUp: active, Link Up: active, 6.3.1.1.5.4: active}
    check: ["a quiet day proves nothing unless the log is known to be complete: set `covers:` to the period that it spans"]
