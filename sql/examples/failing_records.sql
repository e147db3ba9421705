-- Which records lay behind the first outages, and where are they?
SELECT vc_id, start, direction, offered_c, delivered_c, causes, file, line
FROM blocks($period)
WHERE state = 'unavailable'
ORDER BY start, vc_id, direction
LIMIT 20
