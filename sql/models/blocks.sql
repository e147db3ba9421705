-- Grain: one block over the period. X.147 Annexes A and D.
SELECT
    * EXCLUDE (verdict), verdict['state'] AS state, verdict['causes'] AS causes, verdict['marks'] AS marks,
    -- Of the frames that flr is judged on: excess ones only where there is no CIR and no committed one was offered.
    CASE
        WHEN offered_c > 0 THEN CASE WHEN delivered_c >= offered_c THEN 0.0 ELSE CAST(CAST(offered_c AS DECIMAL(20)) - delivered_c AS DOUBLE) / offered_c END
        WHEN coalesce(cir_bps, 0) = 0 AND offered_e > 0
            THEN CASE WHEN delivered_e >= offered_e THEN 0.0 ELSE CAST(CAST(offered_e AS DECIMAL(20)) - delivered_e AS DOUBLE) / offered_e END
    END AS loss_ratio
FROM (
    SELECT
        * EXCLUDE (one_direction, bits, bit_errors, blocks, block_errors),
        classify_block({
            start: start, "end": "end", physical_down: physical_down, cir_bps: cir_bps, kind: kind,
            direction: CASE WHEN NOT one_direction THEN direction END,
            offered_c: offered_c, delivered_c: delivered_c, offered_e: offered_e, delivered_e: delivered_e,
            errored: errored, extra: extra,
            setup_attempts: setup_attempts, setup_errors: setup_errors, setup_failures: setup_failures,
            disconnects: disconnects, disconnect_stimuli: disconnect_stimuli
        }) AS verdict
    FROM _blocks($period)
)
