-- Grain: one VC. Its risk of missing a guarantee, if it goes on failing and recovering as it did in the period.
SELECT
    vc_id, availability, coverage, failures, mtbso_s, mttsr_s,
    breach_probability(mtbso_s, mttsr_s, $term_s, $guarantee) AS breach_probability,
    safe_guarantee(mtbso_s, mttsr_s, $term_s, $risk) AS safe_guarantee
FROM vc_availability($period)
ORDER BY breach_probability DESC NULLS LAST, vc_id
