name: MRTG
exports:
  - about: a log of traffic
    text: '\A[0-9]{9,10} -?[0-9]+ -?[0-9]+\s+[0-9]{9,10}(?: [0-9]+){4}\s'
    unusable: it holds only rates of traffic, and a rate of 0 may be an idle link or a dead one
