-- How were the last 30 whole days?
SELECT availability, coverage, outages, worst_vc_id FROM network_availability('last-30d')
