-- Grain: one consecutive-interval rule. Seconds are summed as decimals, which come out the same in any order.
SELECT
    rule,
    vcs,
    CAST(available AS DOUBLE) AS available_s,
    CAST(errored AS DOUBLE) AS errored_s,
    CAST(severe AS DOUBLE) AS severely_errored_s,
    CAST(errored AS DOUBLE) / nullif(CAST(available AS DOUBLE), 0) AS esr,
    CAST(severe AS DOUBLE) / nullif(CAST(available AS DOUBLE), 0) AS sesr,
    high_loss_intervals,
    consecutive_high_loss
FROM (
    SELECT
        rule,
        count(DISTINCT vc_id) AS vcs,
        sum(CAST(available_s AS DECIMAL(20, 6))) AS available,
        sum(CAST(errored_s AS DECIMAL(20, 6))) AS errored,
        sum(CAST(severely_errored_s AS DECIMAL(20, 6))) AS severe,
        sum(high_loss_intervals) AS high_loss_intervals,
        sum(consecutive_high_loss) AS consecutive_high_loss
    FROM error_performance($period)
    GROUP BY rule
)
ORDER BY rule
