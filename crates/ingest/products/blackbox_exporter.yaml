name: blackbox_exporter
exports:
  - about: the metric probe_success
    columns: [probe_success]
    id: [target, instance]
    sources:
      - table: probes
        columns: {received: probe_success}
