-- What if C1 were 5%? Run this with --what-if c1=5%, and without it to compare.
SELECT availability, coverage, outages, worst_vc_id FROM network_availability($period)
