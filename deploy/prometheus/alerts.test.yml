# For `promtool test rules`. The site `well` has a leader and a standby, and must raise nothing.
rule_files: [alerts.yml]
evaluation_interval: 30s
tests:
  - interval: 30s
    input_series:
      - { series: 'up{job="haven", site="well", instance="a"}', values: 1x40 }
      - { series: 'up{job="haven", site="well", instance="b"}', values: 1x40 }
      - { series: 'haven_ready{job="haven", site="well", instance="a"}', values: 1x40 }
      - { series: 'haven_ready{job="haven", site="well", instance="b"}', values: 0x40 }
      - { series: 'haven_mqtt_connected{job="haven", site="well", instance="a"}', values: 1x40 }
      - { series: 'haven_mqtt_connected{job="haven", site="well", instance="b"}', values: 0x40 }
      - { series: 'haven_ready{job="haven", site="cut", instance="d"}', values: 1x40 }
      - { series: 'haven_mqtt_connected{job="haven", site="cut", instance="d"}', values: 1x35 0x5 }
      - { series: 'haven_robots{site="well", state="blocked"}', values: 3x40 }
      - { series: 'haven_store_failures_total{site="well"}', values: 1x40 }
      - { series: 'haven_tick_period_seconds{site="well"}', values: 0.25x40 }
      - { series: 'haven_tick_duration_seconds_count{site="well"}', values: 0+120x40 }
      - { series: 'haven_tick_duration_seconds_sum{site="well"}', values: 0+3x40 }
      - { series: 'up{job="haven", site="gone", instance="c"}', values: 0x40 }
      - { series: 'haven_ready{site="ill"}', values: 0x40 }
      - { series: 'haven_store_failures_total{site="ill"}', values: 0x35 1x5 }
      - { series: 'haven_robots{site="ill", state="stalled"}', values: 1x40 }
      - { series: 'haven_oldest_pending_task_seconds{site="ill"}', values: 0+30x40 }
      - { series: 'haven_tasks_finished_total{site="ill", state="failed"}', values: 0x35 1x5 }
      - { series: 'haven_fleet_paused{site="ill"}', values: 1x40 }
      - { series: 'haven_tick_period_seconds{site="ill"}', values: 0.25x40 }
      - { series: 'haven_tick_duration_seconds_count{site="ill"}', values: 0+120x40 }
      - { series: 'haven_tick_duration_seconds_sum{site="ill"}', values: 0+28x40 }
      - { series: 'haven_report_to_command_seconds_bucket{site="ill", le="0.5"}', values: 0+90x40 }
      - { series: 'haven_report_to_command_seconds_bucket{site="ill", le="+Inf"}', values: 0+100x40 }
      - { series: 'haven_vehicle_time_ratio{site="well", type="tug"}', values: 1.05x40 }
      - { series: 'haven_vehicle_time_ratio{site="ill", type="tug"}', values: 1.6x40 }
    promql_expr_test:
      - expr: count by (alertname, site) (ALERTS{alertstate="firing"})
        eval_time: 20m
        exp_samples:
          - { labels: '{alertname="HavenHasNoLeader", site="gone"}', value: 1 }
          - { labels: '{alertname="HavenInstanceDown", site="gone"}', value: 1 }
          - { labels: '{alertname="HavenBrokerLost", site="cut"}', value: 1 }
          - { labels: '{alertname="HavenHasNoLeader", site="ill"}', value: 1 }
          - { labels: '{alertname="HavenStoreFailed", site="ill"}', value: 1 }
          - { labels: '{alertname="HavenRobotNeedsHelp", site="ill"}', value: 1 }
          - { labels: '{alertname="HavenTaskWaitsLong", site="ill"}', value: 1 }
          - { labels: '{alertname="HavenTaskFailed", site="ill"}', value: 1 }
          - { labels: '{alertname="HavenFleetPaused", site="ill"}', value: 1 }
          - { labels: '{alertname="HavenPlanningOverruns", site="ill"}', value: 1 }
          - { labels: '{alertname="HavenCommandsAreSlow", site="ill"}', value: 1 }
          - { labels: '{alertname="HavenVehicleTypeIsSlow", site="ill"}', value: 1 }
  - interval: 1m
    input_series:
      - { series: 'haven_fleet_recalled{site="well"}', values: 0x70 }
      - { series: 'haven_devices{site="well", kind="lift", condition="moving"}', values: 1x70 }
      - { series: 'haven_devices{site="well", kind="door", condition="silent"}', values: 0x69 1 }
      - { series: 'haven_chargers{site="well", state="occupied"}', values: 4x70 }
      - { series: 'haven_chargers{site="well", state="failed"}', values: 0x70 }
      - { series: 'haven_robots_waiting{site="well", for="charger"}', values: 2x30 0 2x38 }
      - { series: 'haven_robots_waiting{site="well", for="lift"}', values: 1x70 }
      - { series: 'haven_lowest_battery_percent{site="well"}', values: 15x70 }
      - { series: 'haven_fleet_recalled{site="ill"}', values: 0x69 1 }
      - { series: 'haven_devices{site="ill", kind="lift", condition="stalled"}', values: 0x65 1x4 }
      - { series: 'haven_chargers{site="ill", state="failed"}', values: 0x69 1 }
      - { series: 'haven_robots_waiting{site="ill", for="charger"}', values: 1x70 }
      - { series: 'haven_lowest_battery_percent{site="ill"}', values: 70-1x70 }
    promql_expr_test:
      - expr: count by (alertname, site) (ALERTS{alertstate="firing"})
        eval_time: 70m
        exp_samples:
          - { labels: '{alertname="HavenFleetRecalled", site="ill"}', value: 1 }
          - { labels: '{alertname="HavenDeviceNeedsHelp", site="ill"}', value: 1 }
          - { labels: '{alertname="HavenChargerFailed", site="ill"}', value: 1 }
          - { labels: '{alertname="HavenRobotsWaitForChargers", site="ill"}', value: 1 }
          - { labels: '{alertname="HavenBatteryNearlyFlat", site="ill"}', value: 1 }
