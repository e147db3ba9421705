-- When were VCs not being watched?
SELECT start, end, count(*) AS vcs
FROM timeline($period)
WHERE state = 'unknown'
GROUP BY start, end
ORDER BY count(*) * (to_unixtime(end) - to_unixtime(start)) DESC, start
LIMIT 10
