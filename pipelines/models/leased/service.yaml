# A service whose leased part is as available as the lake measured it.
components:
  leased: {vc: gate-lake, period: 2026}
  radio: {availability: 0.99}
  router: {mtbf: 20y, mttr: 4h}
services:
  branch: {series: [router, {parallel: [leased, radio]}]}
