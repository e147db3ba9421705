# blackbox_exporter's results, pulled from Prometheus each night:
#   ./pull.sh http://localhost:9090 'probe_success{job="icmp"}' && x147 run
version: 1
sources:
  - table: probes
    path: "samples/*.json"
    format: prometheus
    columns: {vc_id: instance, received: probe_success}
