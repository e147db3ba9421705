name: LibreNMS
exports:
  - about: a device's outages from the API, or the table device_outages
    columns: [going_down, up_again]
    id: [hostname, sysName, device_id, file]
    sources:
      - table: tickets
        columns: {start: going_down, end: up_again}
