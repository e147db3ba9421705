-- Grain: the network. The VCs and ports that had records by the period's end, and that the inventory lacks.
SELECT count(DISTINCT vc_id) AS vcs FROM unlisted_vcs WHERE CAST(first_record AS BIGINT) < $end
