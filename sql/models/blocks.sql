-- Grain: one block over the period. X.147 Annexes A and D.
SELECT * EXCLUDE (verdict), verdict['state'] AS state, verdict['causes'] AS causes, verdict['marks'] AS marks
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
