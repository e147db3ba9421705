-- Adjustments that can have no effect, because they name a VC or a contract that there is not.
SELECT vc_id, sla, file, line
FROM adjustments
WHERE sla IS NOT NULL AND NOT array_has(string_to_array($slas, chr(10)), sla)
UNION
SELECT vc_id, sla, file, line
FROM adjustments
WHERE vc_id <> '*' AND vc_id NOT IN (SELECT vc_id FROM _known_vcs)
ORDER BY file, line
