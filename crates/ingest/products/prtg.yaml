name: PRTG
exports:
  - about: a sensor's historic data
    columns: [Date Time(RAW), Downtime(RAW), Coverage(RAW)]
    id: [file]
    # The raw time is the end of the row's interval in UTC, as days since 1899-12-30. Raw coverage is out of 10,000.
    sources:
      - table: probes
        where: '"Date Time(RAW)" IS NOT NULL AND TRY_CAST("Coverage(RAW)" AS DOUBLE) > 0'
        derive:
          time: round((CAST(replace("Date Time(RAW)", ',', '.') AS DOUBLE) - 25569) * 86400) - $step
          hold_s: $step * CAST("Coverage(RAW)" AS DOUBLE) / 10000
        defaults: {received: 1}
      - table: tickets
        where: '"Date Time(RAW)" IS NOT NULL AND TRY_CAST(replace("Downtime(RAW)", '','', ''.'') AS DOUBLE) > 0'
        derive:
          start: round((CAST(replace("Date Time(RAW)", ',', '.') AS DOUBLE) - 25569) * 86400) - $step
          duration_s: $step * CAST("Coverage(RAW)" AS DOUBLE) / 10000 * CAST(replace("Downtime(RAW)", ',', '.') AS DOUBLE) / 100
        initial: unknown
    check:
      - a row says how much of its interval was down but not when, so that time is put first; the total is right, the number of outages may not be
