global:
  scrape_interval: 15s
  evaluation_interval: 15s

rule_files: [alerts.yml]

scrape_configs:
  - job_name: quaytwin
    static_configs:
      # One job for each terminal, with every controller of it.
      - targets: ["127.0.0.1:8080"]
    # Unless the controller listens on loopback alone, /metrics needs one of the console's tokens:
    # authorization:
    #   credentials_file: /etc/prometheus/quaytwin-token
