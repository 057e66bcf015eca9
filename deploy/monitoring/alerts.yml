# docs/runbook.md says what to do about each.
groups:
  - name: clearway
    rules:
      - alert: ServiceMissing
        expr: (count(sum by (service) (clearway_areas{service!~"field|tracker"}) > 0) or vector(0)) < 5
        for: 30s
        labels: {severity: critical}
        annotations: {summary: One of the five services of the loop serves no area.}
      # Only a field that sends indications has a tracker.
      - alert: TrackerMissing
        expr: sum(max_over_time(clearway_areas{service="tracker"}[1h])) > 0 unless sum(clearway_areas{service="tracker"}) > 0
        for: 30s
        labels: {severity: critical}
        annotations: {summary: "There was a tracker, and now none serves an area."}
      - alert: FieldSilent
        expr: increase(clearway_alerts_total{kind="field_silent"}[5m]) > 0
        labels: {severity: critical}
        annotations: {summary: "The field of {{ $labels.area }} has stopped reporting."}
      - alert: OptimiserSilent
        expr: increase(clearway_alerts_total{kind=~"optimiser_silent|no_plan"}[6m]) > 0
        labels: {severity: critical}
        annotations: {summary: "{{ $labels.area }} gets no new plan."}
      - alert: BrokerAway
        expr: clearway_broker_away > 0 or increase(clearway_dropped_events_total[5m]) > 0
        for: 20s
        labels: {severity: critical}
        annotations: {summary: "{{ $labels.service }} cannot write to Kafka."}
      - alert: NoProgress
        expr: clearway_stalled_seconds > 60
        labels: {severity: critical}
        annotations: {summary: "{{ $labels.instance }} has stopped reading or handling events."}
      - alert: Lagging
        expr: histogram_quantile(0.9, sum by (service, le) (rate(clearway_lag_seconds_bucket[2m]))) > 5
        for: 2m
        labels: {severity: warning}
        annotations: {summary: "{{ $labels.service }} does not keep up."}
      # The second part is for one that a new instance sets aside before it is first scraped.
      - alert: DeadLetters
        expr: >-
          sum by (topic) (
            increase(clearway_events_total{outcome="dead"}[10m]) > 0
            or (clearway_events_total{outcome="dead"} > 0 unless clearway_events_total offset 10m)
          )
        labels: {severity: warning}
        annotations: {summary: "Events on {{ $labels.topic }} cannot be read, used or sent."}
