# The token: ounce token add prometheus --role Monitoring > ounce.token

rule_files:
  - ounce-rules.yml

scrape_configs:
  - job_name: ounce
    scrape_interval: 1m
    scheme: https
    authorization:
      credentials_file: ounce.token
    static_configs:
      - targets: [billing.example.net]
