-- Grain: one tested VC.
SELECT vc_id, samples, availability, ci_low, ci_high, string_to_array(unmet, ',') AS unmet
FROM tested_availability($period)
ORDER BY availability NULLS LAST, vc_id
