# They select no `job`, so any way of scraping the workers will do.
# `promtool test rules alerts.test.yaml` checks them.
groups:
  - name: stream-sndp
    rules:
      - alert: SndpNoWorkerReady
        expr: absent(sndp_ready == 1)
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: No worker is ready, so arrivals wait in Kafka. The workers' logs say why.

      - alert: SndpWorkerNotReady
        expr: sndp_ready == 0 or (up == 0 and on (job, instance) max_over_time(sndp_ready[1d]) >= 0)
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} is down, or cannot reach Kafka or Redis."

      - alert: SndpNetworkSetAside
        expr: sum(sndp_networks_set_aside) > 0
        labels: {severity: critical}
        annotations:
          summary: A network gets no answers. `stream-sndp status` gives its name and the reason.

      - alert: SndpTopicUnsafe
        expr: max by (topic, reason) (sndp_topic_unsafe{reason!="unchecked"}) > 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.topic }} can lose records ({{ $labels.reason }}). `stream-sndp doctor` says what to set."

      - alert: SndpDemandsCutOff
        expr: sum(sndp_demands_cut_off) > 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $value }} customers have no working route. `stream-sndp status` shows where."

      - alert: SndpDemandsDegraded
        expr: sum(sndp_demands_degraded) > 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $value }} customers lack routes since an update. `stream-sndp status` shows where."

      - alert: SndpPartitionBehind
        expr: max by (partition) (sndp_lag_events) > 10000
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "Partition {{ $labels.partition }} stays behind. Add workers, or spread its networks."

      - alert: SndpRepeatedRecoveries
        expr: sum by (cause) (increase(sndp_recoveries_total[15m])) > 20
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "Workers keep redoing batches. Cause: {{ $labels.cause }}."

      - alert: SndpManyRejections
        expr: >-
          sum(increase(sndp_rejections_total{code!~"infeasible|over_budget"}[15m]))
          > 10 + 0.1 * sum(increase(sndp_arrivals_total[15m]))
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: A producer sends many bad events. `stream-sndp tail` shows the rejections.
