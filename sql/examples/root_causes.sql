-- How much downtime did each root cause account for, as the tickets give it?
SELECT coalesce(ticket_causes, 'no ticket') AS root_cause, count(*) AS outages,
    sum(unavailable_s) / 3600 AS vc_hours_down
FROM outages($period)
GROUP BY root_cause
ORDER BY vc_hours_down DESC, root_cause
