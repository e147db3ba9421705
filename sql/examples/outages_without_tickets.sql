-- Which outages of over a quarter of an hour never got a ticket?
SELECT o.vc_id, o.start, o.unavailable_s, o.causes
FROM outages($period) AS o
LEFT ANTI JOIN tickets AS t
    ON t.vc_id = o.vc_id AND t.start < o.end AND coalesce(t.end, o.end) > o.start
WHERE o.unavailable_s > 900
ORDER BY o.unavailable_s DESC, o.vc_id
