name: Telegraf
exports:
  - about: the ping plugin's counts
    columns: [url, packets_transmitted, packets_received]
    id: [url]
    sources:
      - table: probes
        columns: {sent: packets_transmitted, received: packets_received, origin: host}

  - about: the ping plugin's loss
    columns: [url, percent_packet_loss]
    id: [url]
    sources:
      - table: probes
        columns: {origin: host}
        derive: {received: CASE WHEN CAST(percent_packet_loss AS DOUBLE) < 100 THEN 1 ELSE 0 END}
