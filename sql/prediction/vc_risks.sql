-- Grain: one VC. Its risk of missing a guarantee, if it goes on failing and recovering as it did in the period.
-- Its two means are in scheduled time, so the term is too. `shares` has the part of all time that each schedule fills.
SELECT
    vc_id, availability, coverage, failures, mtbso_s, mttsr_s,
    breach_probability(mtbso_s, mttsr_s, term_s, $guarantee, failures) AS breach_probability,
    safe_guarantee(mtbso_s, mttsr_s, term_s, $risk, failures) AS safe_guarantee
FROM (
    SELECT vc_id, availability, coverage, failures, mtbso_s, mttsr_s, $term_s * coalesce(share, 1) AS term_s
    FROM vc_availability($period) LEFT JOIN _schedule_shares($period) AS shares ON schedule = shares.schedule_name
)
ORDER BY breach_probability DESC NULLS LAST, vc_id
