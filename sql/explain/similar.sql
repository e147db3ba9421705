-- Grain: the VC in service whose name is most like the one asked for.
SELECT vc_id FROM vc_timelines($period) ORDER BY levenshtein(lower(vc_id), lower($vc)), vc_id LIMIT 1
