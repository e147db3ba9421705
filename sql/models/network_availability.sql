-- Grain: the network. X.147 Annex E: the plain mean over VCs.
-- Microseconds are summed as decimals, since a large network's pass 64 bits.
SELECT
    vcs,
    vcs_measured,
    availability,
    availability_low,
    availability_high,
    exact_ratio(credited_us, counted_us) AS availability_time_weighted,
    exact_ratio(available_us + unavailable_us, scheduled_us) AS coverage,
    coalesce(outages, 0) AS outages,
    coalesce(failures, 0) AS failures,
    exact_ratio(available_us, failures * 1000000) AS mtbso_s,
    exact_ratio(unavailable_us, outages * 1000000) AS mttsr_s,
    worst_availability,
    CASE WHEN vcs_measured > 0 THEN worst_vc_id END AS worst_vc_id
FROM (
    SELECT
        count(*) AS vcs,
        count(availability) AS vcs_measured,
        mean_ratio(availability) AS availability,
        mean_ratio(availability_low) AS availability_low,
        mean_ratio(availability_high) AS availability_high,
        sum(CAST(tally['credited_us'] AS DECIMAL(20, 0))) AS credited_us,
        sum(CAST(tally['counted_us'] AS DECIMAL(20, 0))) AS counted_us,
        sum(CAST(tally['scheduled_us'] AS DECIMAL(20, 0))) AS scheduled_us,
        sum(CAST(tally['available_us'] AS DECIMAL(20, 0))) AS available_us,
        sum(CAST(tally['unavailable_us'] AS DECIMAL(20, 0))) AS unavailable_us,
        sum(outages) AS outages,
        sum(failures) AS failures,
        min(availability) AS worst_availability,
        first_value(vc_id ORDER BY availability NULLS LAST, vc_id) AS worst_vc_id
    FROM _vc_parameters($period)
)
