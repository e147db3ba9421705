-- Grain: one value of an inventory column, in one part of the period. X.147 Annex E: the plain mean over VCs.
SELECT
    value,
    period,
    start,
    "end",
    figures['vcs'] AS vcs,
    figures['vcs_measured'] AS vcs_measured,
    figures['availability'] AS availability,
    figures['availability_low'] AS availability_low,
    figures['availability_high'] AS availability_high,
    figures['availability_time_weighted'] AS availability_time_weighted,
    figures['coverage'] AS coverage,
    figures['outages'] AS outages,
    figures['failures'] AS failures,
    figures['mtbso_s'] AS mtbso_s,
    figures['mttsr_s'] AS mttsr_s,
    figures['worst_availability'] AS worst_availability,
    figures['worst_vc_id'] AS worst_vc_id,
    figures['measured_coverage'] AS measured_coverage
FROM (
    SELECT value, period, start, "end", _network_figures(totals) AS figures
    FROM _totals($period, $cut_by, $column)
    GROUP BY value, period, start, "end"
)
ORDER BY value, start
