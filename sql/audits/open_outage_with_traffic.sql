-- Outages from status events or tickets that are still open at the end of the new records, although
-- measurements have shown the VC working for over an hour: the closing event was probably lost.
SELECT reported.vc_id, reported.table_name, min(measured.start) AS working_since
FROM (
    SELECT * FROM verdicts($period)
    WHERE table_name IN ('status', 'tickets') AND state = 'unavailable'
) AS reported
JOIN (
    SELECT vc_id, start, "end" FROM verdicts($period)
    WHERE table_name NOT IN ('status', 'tickets') AND state = 'available'
) AS measured ON measured.vc_id = reported.vc_id
WHERE to_unixtime(least(measured."end", reported."end")) - to_unixtime(greatest(measured.start, reported.start)) > 3600
    AND to_unixtime(reported."end") >= $period_end_s - 3600
GROUP BY reported.vc_id, reported.table_name
ORDER BY reported.vc_id
