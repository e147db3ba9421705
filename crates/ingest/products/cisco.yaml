name: Cisco IOS
exports:
  - about: "`show clock` and then `show frame-relay pvc`, polled"
    text: '^DLCI = [0-9]+, DLCI USAGE = '
    sources:
      - table: status
        format: text
        patterns:
          - '^(?<device>[A-Za-z0-9_.-]+)[#>]'
          - '^[*.]?(?<clock>[0-9]{1,2}:[0-9]{2}:[0-9]{2})[.0-9]* (?<zone>[^ ]+) [A-Za-z]{3} (?<day>[A-Za-z]{3} +[0-9]+ [0-9]{4})$'
          - '^DLCI = (?<dlci>[0-9]+), DLCI USAGE = [A-Z]+, PVC STATUS = (?<state>[A-Z]+).*INTERFACE = (?<interface>[^ .\n]+)(?s:.*?)status changed (?:(?<hours>[01][0-9]|2[0-2]):(?<minutes>[0-9]{2}):(?<seconds>[0-9]{2}))?'
        carry: [device, clock, zone, day]
        derive:
          vc_id: coalesce(device, file_stem) || ':' || interface || '.' || dlci
          # Within a day of a change, the router says to the second how long ago it was.
          time: >-
            CAST(from_unixtime(to_unixtime("day" || ' ' || clock, '%b %e %Y %H:%M:%S')
            - coalesce(3600 * CAST(hours AS BIGINT) + 60 * CAST(minutes AS BIGINT) + CAST(seconds AS BIGINT), 0)) AS VARCHAR) || ' ' || upper("zone")
          hold_s: 900 + coalesce(3600 * CAST(hours AS BIGINT) + 60 * CAST(minutes AS BIGINT) + CAST(seconds AS BIGINT), 0)
        values: {state: {DELETED: inactive, STATIC: unknown}}
        initial: unknown
    check: [a state lasts for 900 seconds after its poll; raise that number in `hold_s` if polls are further apart]
