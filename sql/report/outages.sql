-- Grain: one outage. This is outages.csv.
SELECT vc_id, start, "end", unavailable_s, causes FROM outages($period) ORDER BY vc_id, start
