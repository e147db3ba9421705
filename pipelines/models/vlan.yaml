# A VLAN over a protected wavelength, with the figures of the layered-service paper's Figure 3.
#
#   x147 model service vlan.yaml
#
# The paper's equipment is never repaired, so it gives 90.0% and 64.0%: those are
# `availability_without_repair`. Here each device is replaced in four hours.
term: 365d
components:
  mile_a: {availability: 0.987}
  mile_c: {availability: 0.991}
  switch_a: &switch {mtbf: 6875d, age: 730d, mttr: 4h}
  switch_c: *switch
  dwdm_a: &dwdm {mtbf: 58y, age: 730d, mttr: 4h}
  dwdm_b: *dwdm
  dwdm_c: *dwdm
  dwdm_d: {mtbf: 58y, age: 365d, mttr: 4h}
  fibre_ab: &fibre {failures_per_year: 1, mttr: 6h}
  fibre_bc: *fibre
  fibre_ad: *fibre
  fibre_dc: *fibre
services:
  wavelength:
    series:
      - dwdm_a
      - parallel:
          - series: [fibre_ab, dwdm_b, fibre_bc]
          - series: [fibre_ad, dwdm_d, fibre_dc]
      - dwdm_c
  vlan: {series: [mile_a, switch_a, wavelength, switch_c, mile_c]}
