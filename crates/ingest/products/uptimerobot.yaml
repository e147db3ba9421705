name: UptimeRobot
exports:
  - about: the logs of monitors
    columns: [Event, Monitor, Date-Time, Reason]
    id: [Monitor]
    sources:
      - table: status
        columns: {time: Date-Time, state: Event}
        values: {state: {Paused: unknown, Started: unknown}}
        initial: unknown
