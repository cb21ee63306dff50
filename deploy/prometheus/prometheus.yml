global:
  scrape_interval: 5s
  evaluation_interval: 5s

rule_files: [alerts.yml]

scrape_configs:
  - job_name: haven
    # A viewer's token.
    authorization:
      credentials_file: /run/secrets/metrics_token
    # List every instance. The rules and the dashboard group them by `site`.
    static_configs:
      - targets: ["haven:8080"]
        labels: { site: main }
