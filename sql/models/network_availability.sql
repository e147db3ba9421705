-- Grain: the network. X.147 Annex E: the plain mean over VCs.
SELECT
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
FROM (SELECT _network_figures(totals) AS figures FROM _totals($period))
