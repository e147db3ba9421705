# Services across a mesh that restores traffic over any path that is left.
#
#   x147 model service mesh.yaml
topologies:
  core: {file: own.json, fit_per_km: 300, mttr: 12h}
services:
  trunk: {topology: core, between: [Harbour, Summit]}
  spur: {topology: core, between: [Harbour, Quarry]}
  # The two share links, and each link counts once.
  both: {series: [trunk, spur]}
