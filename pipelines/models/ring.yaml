# A metro ring with unequal links. Link 1 joins node 1 to node 2, and the last closes the ring.
#
#   x147 model ring ring.yaml
link_km: [12, 35, 96, 48, 20, 110, 27, 64]
amplifiers: [0, 0, 1, 0, 0, 1, 0, 0]
# Node 4 is an older site, with a worse record.
terminal_min_per_year: [3.2, 3.2, 3.2, 9.5, 3.2, 3.2, 3.2, 3.2]
cable_mttr: 10h
