# promtool test rules otel/alerts.test.yaml
# In each test, `Sick` must fire and every other subject must not.
rule_files: [alerts.yaml]
evaluation_interval: 1m

tests:
  - name: fallbacks
    interval: 1m
    input_series:
      - series: glasscache_calls_total{cache_subject="Sick", cache_method="get", cache_outcome="local"}
        values: 0+900x60
      - series: glasscache_calls_total{cache_subject="Sick", cache_method="get", cache_outcome="fallback"}
        values: 0+100x20 2000x40
      - series: glasscache_calls_total{cache_subject="Rare", cache_method="get", cache_outcome="local"}
        values: 0+900x60
      - series: glasscache_calls_total{cache_subject="Rare", cache_method="get", cache_outcome="fallback"}
        values: 0+1x60
      - series: glasscache_calls_total{cache_subject="Blip", cache_method="get", cache_outcome="local"}
        values: 0+900x60
      - series: glasscache_calls_total{cache_subject="Blip", cache_method="get", cache_outcome="fallback"}
        values: 0x10 900x50
    alert_rule_test:
      - { alertname: GlasscacheServingFallbacks, eval_time: 9m }
      - alertname: GlasscacheServingFallbacks
        eval_time: 15m
        exp_alerts: &fallbacks
          - exp_labels: { severity: warning, cache_subject: Sick, cache_method: get }
            exp_annotations:
              summary: Sick.get answers 10% of calls with a fallback
              description: The backend is failing or slow. Callers get old values now, and errors once fallbackTtl has run out.
      - { alertname: GlasscacheServingFallbacks, eval_time: 26m }

  - name: fallbackFirst, only while reloads fail
    interval: 1m
    input_series:
      - series: glasscache_calls_total{cache_subject="Sick", cache_method="get", cache_outcome="local"}
        values: 0+900x20
      - series: glasscache_calls_total{cache_subject="Sick", cache_method="get", cache_outcome="fallbackFirst"}
        values: 0+100x20
      - series: glasscache_events_total{cache_subject="Sick", cache_method="get", cache_event="background"}
        values: 0+10x20
      - series: glasscache_events_total{cache_subject="Sick", cache_method="get", cache_event="failedBackground"}
        values: 0+10x20
      - series: glasscache_calls_total{cache_subject="Well", cache_method="get", cache_outcome="fallbackFirst"}
        values: 0+100x20
      - series: glasscache_events_total{cache_subject="Well", cache_method="get", cache_event="background"}
        values: 0+100x20
      - series: glasscache_events_total{cache_subject="Well", cache_method="get", cache_event="failedBackground"}
        values: 0+1x20
    alert_rule_test:
      - { alertname: GlasscacheServingFallbacks, eval_time: 15m, exp_alerts: *fallbacks }

  - name: a breaker that stays open in one process
    interval: 1m
    input_series:
      - series: glasscache_remote_breaker_open{cache_subject="Sick", cache_tier="remote:0", instance="a"}
        values: 0x9 1x9 0x20
      - series: glasscache_remote_breaker_open{cache_subject="Sick", cache_tier="remote:0", instance="b"}
        values: 0x40
      - series: glasscache_remote_breaker_open{cache_subject="Blip", cache_tier="remote:0"}
        values: 0x11 1 1 0x26
    alert_rule_test:
      - { alertname: GlasscacheBreakerOpen, eval_time: 13m }
      - alertname: GlasscacheBreakerOpen
        eval_time: 17m
        exp_alerts: &breaker
          - exp_labels: { severity: warning, cache_subject: Sick, cache_tier: 'remote:0' }
            exp_annotations:
              summary: Sick cannot reach remote:0
              description: The backend takes the calls that this tier would answer, and invalidations are waiting to be retried.
      - { alertname: GlasscacheBreakerOpen, eval_time: 25m }

  - name: a breaker that flaps
    interval: 1m
    input_series:
      - series: glasscache_remote_breaker_open{cache_subject="Sick", cache_tier="remote:0"}
        values: 1 1 0 1 1 0 1 1 0 1 1 0
    alert_rule_test:
      - { alertname: GlasscacheBreakerOpen, eval_time: 11m, exp_alerts: *breaker }

  - name: shedding, for all reasons together
    interval: 1m
    input_series:
      - series: glasscache_calls_total{cache_subject="Sick", cache_method="get", cache_outcome="failed"}
        values: 0+1000x60
      - series: glasscache_shed_total{cache_subject="Sick", cache_method="get", cache_reason="backoff"}
        values: 0+10x20 200x40
      - series: glasscache_shed_total{cache_subject="Sick", cache_method="get", cache_reason="queueTimeout"}
        values: 0+10x20 200x40
      - series: glasscache_calls_total{cache_subject="Rare", cache_method="get", cache_outcome="failed"}
        values: 0+1000x60
      - series: glasscache_shed_total{cache_subject="Rare", cache_method="get", cache_reason="backoff"}
        values: 0+5x60
      - series: glasscache_calls_total{cache_subject="Blip", cache_method="get", cache_outcome="failed"}
        values: 0+1000x60
      - series: glasscache_shed_total{cache_subject="Blip", cache_method="get", cache_reason="stalled"}
        values: 0x10 900x50
    alert_rule_test:
      - { alertname: GlasscacheShedding, eval_time: 9m }
      - alertname: GlasscacheShedding
        eval_time: 15m
        exp_alerts:
          - exp_labels: { severity: warning, cache_subject: Sick, cache_method: get }
            exp_annotations:
              summary: Sick.get sheds 2% of calls
              description: These get a fallback or an error, with no real call. The backend is failing or slow, or concurrency is too low.
      - { alertname: GlasscacheShedding, eval_time: 26m }

  - name: a method that is paused in one process, but for one good probe
    interval: 1m
    input_series:
      - series: glasscache_method_paused{cache_subject="Sick", cache_method="get", instance="a"}
        values: 0x9 1x4 0 1x3 0x20
      - series: glasscache_method_paused{cache_subject="Sick", cache_method="get", instance="b"}
        values: 0x40
      - series: glasscache_method_paused{cache_subject="Blip", cache_method="get"}
        values: 0x11 1 1 0x26
    alert_rule_test:
      - { alertname: GlasscacheMethodPaused, eval_time: 13m }
      - alertname: GlasscacheMethodPaused
        eval_time: 17m
        exp_alerts:
          - exp_labels: { severity: warning, cache_subject: Sick, cache_method: get }
            exp_annotations:
              summary: Sick.get is paused by backoff
              description: Its real calls keep failing, and only probes reach the backend. Each miss gets a fallback or an error.
      - { alertname: GlasscacheMethodPaused, eval_time: 25m }

  - name: reads that fail while writes succeed
    interval: 1m
    input_series:
      - series: glasscache_remote_duration_count{cache_subject="Sick", cache_tier="remote:0", cache_operation="get"}
        values: 0+20x40
      - series: glasscache_remote_duration_count{cache_subject="Sick", cache_tier="remote:0", cache_operation="get", error_type="TimeoutError"}
        values: 0+80x20 1600x20
      - series: glasscache_remote_duration_count{cache_subject="Sick", cache_tier="remote:0", cache_operation="set"}
        values: 0+80x40
      - series: glasscache_remote_duration_count{cache_subject="Rare", cache_tier="remote:0", cache_operation="get"}
        values: 0+99x40
      - series: glasscache_remote_duration_count{cache_subject="Rare", cache_tier="remote:0", cache_operation="get", error_type="TimeoutError"}
        values: 0+1x40
      - series: glasscache_remote_duration_count{cache_subject="Rare", cache_tier="remote:0", cache_operation="set"}
        values: 0+10x40
      - series: glasscache_remote_duration_count{cache_subject="Down", cache_tier="remote:0", cache_operation="get", error_type="TimeoutError"}
        values: 0+80x40
      - series: glasscache_remote_duration_count{cache_subject="Down", cache_tier="remote:0", cache_operation="set"}
        values: 0+1x40
      - series: glasscache_remote_duration_count{cache_subject="Down", cache_tier="remote:0", cache_operation="set", error_type="TimeoutError"}
        values: 0+80x40
      - series: glasscache_remote_duration_count{cache_subject="Full", cache_tier="remote:0", cache_operation="get"}
        values: 0+80x40
      - series: glasscache_remote_duration_count{cache_subject="Full", cache_tier="remote:0", cache_operation="set", error_type="TimeoutError"}
        values: 0+80x40
    alert_rule_test:
      - { alertname: GlasscacheReadsFailing, eval_time: 9m }
      - alertname: GlasscacheReadsFailing
        eval_time: 15m
        exp_alerts: &reads
          - exp_labels: { severity: warning, cache_subject: Sick, cache_tier: 'remote:0' }
            exp_annotations:
              summary: Sick fails 80% of its reads from remote:0, while writes succeed
              description: The backend loads again what this tier holds. Look at the error type, the size of values and remoteTimeout.
      - { alertname: GlasscacheReadsFailing, eval_time: 26m }

  - name: probes that fail while writes succeed, under the Collector's names
    interval: 1m
    input_series:
      - series: glasscache_remote_duration_seconds_count{cache_subject="Sick", cache_tier="remote:0", cache_operation="get"}
        values: 0+5x20
      - series: glasscache_remote_duration_seconds_count{cache_subject="Sick", cache_tier="remote:0", cache_operation="probe", error_type="TimeoutError"}
        values: 0+20x20
      - series: glasscache_remote_duration_seconds_count{cache_subject="Sick", cache_tier="remote:0", cache_operation="set"}
        values: 0+80x20
    alert_rule_test:
      - { alertname: GlasscacheReadsFailing, eval_time: 15m, exp_alerts: *reads }

  - name: reads that keep opening the breaker, which leaves no writes to count
    interval: 1m
    input_series:
      - series: glasscache_remote_duration_count{cache_subject="Sick", cache_tier="remote:0", cache_operation="get", error_type="TimeoutError"}
        values: 0+80x20
      - series: glasscache_remote_duration_count{cache_subject="Sick", cache_tier="remote:0", cache_operation="probe"}
        values: 0+20x20
      - series: glasscache_remote_duration_count{cache_subject="Sick", cache_tier="remote:0", cache_operation="set"}
        values: 5x20
      - series: glasscache_remote_duration_count{cache_subject="Down", cache_tier="remote:0", cache_operation="probe", error_type="TimeoutError"}
        values: 0+30x20
      - series: glasscache_remote_duration_count{cache_subject="Down", cache_tier="remote:0", cache_operation="set"}
        values: 5x20
    alert_rule_test:
      - { alertname: GlasscacheReadsFailing, eval_time: 15m, exp_alerts: *reads }

  - name: a hit ratio that falls from 90%
    interval: 1m
    input_series:
      - series: glasscache_calls_total{cache_subject="Sick", cache_method="get", cache_outcome="local"}
        values: 0+900x60 54200+200x29 60900+900x20
      - series: glasscache_calls_total{cache_subject="Sick", cache_method="get", cache_outcome="miss"}
        values: 0+100x60 6800+800x29 30100+100x20
      - series: glasscache_calls_total{cache_subject="Dip", cache_method="get", cache_outcome="local"}
        values: 0+900x60 54600+600x50
      - series: glasscache_calls_total{cache_subject="Dip", cache_method="get", cache_outcome="miss"}
        values: 0+100x60 6400+400x50
      - series: glasscache_calls_total{cache_subject="AlwaysLow", cache_method="get", cache_outcome="local"}
        values: 0+100x60 6000x50
      - series: glasscache_calls_total{cache_subject="AlwaysLow", cache_method="get", cache_outcome="miss"}
        values: 0+900x110
      - series: glasscache_calls_total{cache_subject="Quiet", cache_method="get", cache_outcome="local"}
        values: 0+900x60 54000x50
      - series: glasscache_calls_total{cache_subject="Quiet", cache_method="get", cache_outcome="miss"}
        values: 0+10x110
    alert_rule_test:
      - { alertname: GlasscacheHitRatioCollapsed, eval_time: 70m }
      - alertname: GlasscacheHitRatioCollapsed
        eval_time: 85m
        exp_alerts:
          - exp_labels: { severity: warning, cache_subject: Sick, cache_method: get }
            exp_annotations:
              summary: Sick.get hits on 20% of calls, under half of its usual share
              description: &collapsed Look for a rise in evictions, invalidations or bypasses, or an argument that now differs on every call.
      - { alertname: GlasscacheHitRatioCollapsed, eval_time: 100m }

  - name: a new release that never hits
    interval: 1m
    input_series:
      - series: glasscache_calls_total{cache_subject="Sick", cache_method="get", cache_outcome="local", instance="old"}
        values: 0+900x60 stale
      - series: glasscache_calls_total{cache_subject="Sick", cache_method="get", cache_outcome="bypass", instance="new"}
        values: _x60 0+900x30
    alert_rule_test:
      - alertname: GlasscacheHitRatioCollapsed
        eval_time: 80m
        exp_alerts:
          - exp_labels: { severity: warning, cache_subject: Sick, cache_method: get }
            exp_annotations:
              summary: Sick.get hits on 0% of calls, under half of its usual share
              description: *collapsed

  - name: stale share
    interval: 1m
    input_series:
      - series: glasscache_audits_total{cache_subject="Sick", cache_method="get", cache_audit_result="same"}
        values: 0+18x80
      - series: glasscache_audits_total{cache_subject="Sick", cache_method="get", cache_audit_result="changed"}
        values: 0+2x40 80x40
      - series: glasscache_audits_total{cache_subject="Sick", cache_method="get", cache_audit_result="failed"}
        values: 0+80x80
      - series: glasscache_audits_total{cache_subject="Well", cache_method="get", cache_audit_result="same"}
        values: 0+99x80
      - series: glasscache_audits_total{cache_subject="Well", cache_method="get", cache_audit_result="changed"}
        values: 0+1x80
      - series: glasscache_audits_total{cache_subject="Few", cache_method="get", cache_audit_result="changed"}
        values: 0+1x80
    alert_rule_test:
      - { alertname: GlasscacheStaleShareHigh, eval_time: 15m }
      - alertname: GlasscacheStaleShareHigh
        eval_time: 35m
        exp_alerts:
          - exp_labels: { severity: warning, cache_subject: Sick, cache_method: get }
            exp_annotations:
              summary: Sick.get served outdated data on 10% of audited hits
              description: Look for a write that does not invalidate, or shorten the ttl.
      - { alertname: GlasscacheStaleShareHigh, eval_time: 60m }

  - name: database not followed
    interval: 1m
    input_series:
      - series: glasscache_database_state{db_namespace="Sick", instance="a", cache_state="lost"}
        values: 0x9 1 0 0 1 0 0 1 0 0 1 0 0 1 0 0 0x20
      - series: glasscache_database_state{db_namespace="Sick", instance="a", cache_state="behind"}
        values: 0x9 0 1 1 0 1 1 0 1 1 0 1 1 0 1 1 0x20
      - series: glasscache_database_state{db_namespace="Sick", instance="b", cache_state="following"}
        values: 1x45
      - series: glasscache_database_state{db_namespace="Well", cache_state="following"}
        values: 1x17 0 1x26
      - series: glasscache_database_state{db_namespace="Well", cache_state="lost"}
        values: _x18 1 0x26
      - series: glasscache_database_state{cache_state="connecting"}
        values: _x30 1x15
    alert_rule_test:
      - { alertname: GlasscacheDatabaseNotFollowed, eval_time: 12m }
      - alertname: GlasscacheDatabaseNotFollowed
        eval_time: 22m
        exp_alerts:
          - exp_labels: { severity: warning, db_namespace: Sick }
            exp_annotations:
              summary: The changes of Sick are not being followed
              description: &unfollowed Calls go to the database meanwhile. Look at the watcher's errors, or run glasscache postgres check.
      - alertname: GlasscacheDatabaseNotFollowed
        eval_time: 40m
        exp_alerts:
          - exp_labels: { severity: warning }
            exp_annotations:
              summary: The changes of a database are not being followed
              description: *unfollowed
