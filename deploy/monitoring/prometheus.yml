global: {scrape_interval: 5s, evaluation_interval: 5s}
rule_files: [alerts.yml]
scrape_configs:
  - job_name: clearway
    # By name, so that a second instance of a service is found too.
    dns_sd_configs:
      - names: [field, tracker, forecast, conflicts, optimiser, commands, regulator, gateway]
        type: A
        port: 9100
        refresh_interval: 10s
