-- Grain: one VC with test intervals.
SELECT vc_id, failures, mtbso_s, corrected_mtbso_s, ci_low AS ci_low_s, ci_high AS ci_high_s, string_to_array(unmet, ',') AS unmet
FROM tested_mtbso($period)
ORDER BY mtbso_s NULLS LAST, vc_id
