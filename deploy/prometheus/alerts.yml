# docs/runbook.md says what to do.
groups:
  - name: haven
    rules:
      - alert: HavenHasNoLeader
        expr: max by (site) (haven_ready or up{job="haven"} * 0) == 0
        for: 15s
        labels: { severity: critical }
        annotations:
          summary: "No instance of {{ $labels.site }} is ready, so the floor stands."
      - alert: HavenInstanceDown
        expr: up{job="haven"} == 0
        for: 1m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} does not answer."
      - alert: HavenStoreFailed
        expr: sum by (site) (increase(haven_store_failures_total[10m])) > 0
        labels: { severity: warning }
        annotations:
          summary: "The store of {{ $labels.site }} has failed in the last ten minutes."
      - alert: HavenBrokerLost
        expr: haven_mqtt_connected == 0 and haven_ready == 1
        for: 15s
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.site }} is not connected to its MQTT broker, so its VDA 5050 vehicles get no orders."
      - alert: HavenRobotNeedsHelp
        expr: sum by (site, state) (haven_robots{state=~"silent|stalled|faulted|displaced|needs_unloading|stranded"}) > 0
        for: 1m
        labels: { severity: warning }
        annotations:
          summary: "Robots of {{ $labels.site }} that are {{ $labels.state }}: {{ $value }}."
      - alert: HavenTaskWaitsLong
        expr: max by (site) (haven_oldest_pending_task_seconds) > 600
        for: 1m
        labels: { severity: warning }
        annotations:
          summary: "A task of {{ $labels.site }} has waited for over ten minutes."
      - alert: HavenTaskFailed
        expr: sum by (site) (increase(haven_tasks_finished_total{state="failed"}[10m])) > 0
        labels: { severity: warning }
        annotations:
          summary: "A task of {{ $labels.site }} has failed in the last ten minutes."
      - alert: HavenFleetPaused
        expr: max by (site) (haven_fleet_paused) == 1
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: "The fleet of {{ $labels.site }} has been paused for 15 minutes."
      - alert: HavenFleetRecalled
        expr: max by (site) (haven_fleet_recalled) == 1
        labels: { severity: warning }
        annotations:
          summary: "The fleet of {{ $labels.site }} is recalled, and does no work until it is resumed."
      - alert: HavenDeviceNeedsHelp
        expr: sum by (site, kind, condition) (haven_devices{condition=~"silent|faulted|stalled"}) > 0
        for: 1m
        labels: { severity: warning }
        annotations:
          summary: "A {{ $labels.kind }} of {{ $labels.site }} is {{ $labels.condition }}, so its lanes are closed."
      - alert: HavenChargerFailed
        expr: sum by (site) (haven_chargers{state="failed"}) > 0
        labels: { severity: warning }
        annotations:
          summary: "Chargers of {{ $labels.site }} that do not charge: {{ $value }}."
      - alert: HavenRobotsWaitForChargers
        expr: sum by (site) (haven_robots_waiting{for="charger"}) > 0
        for: 1h
        labels: { severity: warning }
        annotations:
          summary: "For an hour, some robot of {{ $labels.site }} has always been waiting for a charger."
      - alert: HavenBatteryNearlyFlat
        expr: min by (site) (haven_lowest_battery_percent) < 5
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: "A robot of {{ $labels.site }} is down to {{ $value }}%."
      - alert: HavenPlanningOverruns
        expr: rate(haven_tick_duration_seconds_sum[2m]) / rate(haven_tick_duration_seconds_count[2m]) > 0.8 * haven_tick_period_seconds
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "Planning takes most of each tick at {{ $labels.site }}. Lower `effort`."
      - alert: HavenCommandsAreSlow
        expr: histogram_quantile(0.99, sum by (site, le) (rate(haven_report_to_command_seconds_bucket[2m]))) > 0.25
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "Robots of {{ $labels.site }} wait over 250 ms for commands. Look at the store."
      - alert: HavenVehicleTypeIsSlow
        expr: max by (site, type) (haven_vehicle_time_ratio) > 1.25
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: "Robots of type {{ $labels.type }} at {{ $labels.site }} are slower than declared."
