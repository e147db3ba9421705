name: Jira
exports:
  - about: issues, exported to CSV
    columns: [Issue key, Summary, Created, Resolved]
    id: [Custom field (Circuit), Custom field (Affected services), Component/s, Components]
    alarms: Issue Type
    sources:
      - table: tickets
        columns: {start: Created, end: Resolved, cause: Summary}
    check: [each issue is taken for an outage from when it was created until it was resolved]
