groups:
  - name: ounce
    rules:
      # Ounce mails nothing while its machine or its watch is down.
      - alert: OunceUnreachable
        expr: up{job="ounce"} == 0
        for: 5m
      - alert: OuncePartDown
        expr: ounce_part_up == 0
        for: 5m
      - alert: OunceAlarm
        expr: ounce_alarms_open > 0
      - alert: OunceLosing
        expr: increase(ounce_losses_total[15m]) > 0
      - alert: OunceDiskFilling
        expr: predict_linear(ounce_disk_free_bytes[6h], 3 * 86400) < 0
        for: 1h
