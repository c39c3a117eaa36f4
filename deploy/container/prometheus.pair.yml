# prometheus.yml, with both replicas of compose.pair.yaml.
global:
  scrape_interval: 15s
  evaluation_interval: 15s

rule_files:
  - alerts.yml

scrape_configs:
  - job_name: stream-dmst
    static_configs:
      - targets: ["stream-dmst:8464"]
        labels: {network: default, instance: one}
      - targets: ["stream-dmst-two:8464"]
        labels: {network: default, instance: two}
