-- Is downtime growing from week to week?
SELECT start, availability, coverage, outages
FROM network_availability($period, 'week')
ORDER BY start
