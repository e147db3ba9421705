-- Grain: one outage. This is outages.csv.
SELECT * FROM outages($period) ORDER BY vc_id, start
