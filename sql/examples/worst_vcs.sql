-- Which ten VCs did worst, and how well were they watched?
SELECT vc_id, customer, availability, coverage, outages, longest_outage_s
FROM vc_availability($period)
ORDER BY availability NULLS LAST, vc_id
LIMIT 10
