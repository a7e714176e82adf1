rule_files: [alerts.yaml]
evaluation_interval: 1m

tests:
  - name: a healthy service raises nothing
    interval: 1m
    input_series:
      - {series: 'up{job="kubernetes-pods", instance="a"}', values: 1x40}
      - {series: 'up{job="kubernetes-pods", instance="another program"}', values: 0x40}
      - {series: 'sndp_topic_unsafe{job="kubernetes-pods", topic="sndp.arrivals", reason="unchecked"}', values: 1x40}
      - {series: 'sndp_demands_cut_off{job="kubernetes-pods", instance="a"}', values: 0x40}
      - {series: 'sndp_ready{job="kubernetes-pods", instance="a"}', values: 1x40}
      - {series: 'sndp_networks_set_aside{job="kubernetes-pods", instance="a"}', values: 0x40}
      - {series: 'sndp_demands_degraded{job="kubernetes-pods", instance="a"}', values: 0x10 2x2 0x28}
      - {series: 'sndp_rejections_total{job="kubernetes-pods", code="over_budget"}', values: 0+50x40}
      - {series: 'sndp_lag_events{job="kubernetes-pods", partition="3"}', values: 50000x5 20x35}
      - {series: 'sndp_recoveries_total{job="kubernetes-pods", cause="fenced"}', values: 0x10 4x30}
      - {series: 'sndp_arrivals_total{job="kubernetes-pods"}', values: 0+100x40}
      - {series: 'sndp_rejections_total{job="kubernetes-pods", code="infeasible"}', values: 0+50x40}
      - {series: 'sndp_rejections_total{job="kubernetes-pods", code="unknown_node"}', values: 0+2x40}
    promql_expr_test:
      - {expr: 'count_over_time(ALERTS{alertstate="firing"}[40m])', eval_time: 40m, exp_samples: []}

  - name: each fault raises its alert
    interval: 1m
    input_series:
      - {series: 'sndp_ready{job="kubernetes-pods", instance="a"}', values: 1x5 0x35}
      - {series: 'up{job="kubernetes-pods", instance="b"}', values: 1x2 0x37}
      - {series: 'sndp_ready{job="kubernetes-pods", instance="b"}', values: 1x2 stale}
      - {series: 'sndp_demands_cut_off{job="kubernetes-pods", instance="a"}', values: 0x30 1x10}
      - {series: 'sndp_networks_set_aside{job="kubernetes-pods", instance="a"}', values: 1x40}
      - {series: 'sndp_demands_degraded{job="kubernetes-pods", instance="a"}', values: 2x40}
      - {series: 'sndp_topic_unsafe{job="kubernetes-pods", topic="sndp.arrivals", reason="expires"}', values: 1x40}
      - {series: 'sndp_lag_events{job="kubernetes-pods", partition="3"}', values: 50000x40}
      - {series: 'sndp_recoveries_total{job="kubernetes-pods", cause="redis"}', values: 0+5x40}
      - {series: 'sndp_arrivals_total{job="kubernetes-pods"}', values: 0+100x40}
      - {series: 'sndp_rejections_total{job="kubernetes-pods", code="invalid_event"}', values: 0+30x40}
    promql_expr_test:
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 40m
        exp_samples:
          - {labels: '{alertname="SndpNoWorkerReady"}', value: 1}
          - {labels: '{alertname="SndpWorkerNotReady"}', value: 2}
          - {labels: '{alertname="SndpNetworkSetAside"}', value: 1}
          - {labels: '{alertname="SndpPartitionBehind"}', value: 1}
          - {labels: '{alertname="SndpRepeatedRecoveries"}', value: 1}
          - {labels: '{alertname="SndpManyRejections"}', value: 1}
          - {labels: '{alertname="SndpTopicUnsafe"}', value: 1}
          - {labels: '{alertname="SndpDemandsDegraded"}', value: 1}
          - {labels: '{alertname="SndpDemandsCutOff"}', value: 1}
