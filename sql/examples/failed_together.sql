-- Which VCs went down in the same five minutes?
SELECT date_bin(INTERVAL '5 minutes', start) AS around, count(*) AS vcs,
    string_agg(vc_id, ' ' ORDER BY vc_id) AS which
FROM outages($period)
GROUP BY 1
HAVING count(*) > 1
ORDER BY vcs DESC, around
LIMIT 10
