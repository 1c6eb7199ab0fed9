# These work under the metric names of both the Collector and the JS exporter.
groups:
  - name: glasscache
    rules:
      - record: method:glasscache_calls:rate5m
        expr: sum by (job, cache_subject, cache_method) (rate(glasscache_calls_total[5m]))

      # A method that never hits has no series of hits.
      - record: method:glasscache_hits:rate5m
        expr: |
          sum by (job, cache_subject, cache_method) (
            rate(glasscache_calls_total{cache_outcome=~"local|remote|fallbackFirst"}[5m])
          ) or 0 * method:glasscache_calls:rate5m

      - record: operation:glasscache_remote_operations:rate5m
        expr: |
          sum by (job, cache_subject, cache_tier, cache_operation, error_type) (
            rate(glasscache_remote_duration_seconds_count[5m]) or rate(glasscache_remote_duration_count[5m])
          )

      # Under `fallbackFirst`, old values are served in good times too. They count only while reloads fail.
      - alert: GlasscacheServingFallbacks
        expr: |
          sum by (job, cache_subject, cache_method) (
            rate(glasscache_calls_total{cache_outcome="fallback"}[5m])
            or (
              rate(glasscache_calls_total{cache_outcome="fallbackFirst"}[5m])
              and on (job, cache_subject, cache_method) (
                sum by (job, cache_subject, cache_method) (rate(glasscache_events_total{cache_event="failedBackground"}[5m]))
                / sum by (job, cache_subject, cache_method) (rate(glasscache_events_total{cache_event="background"}[5m]))
                > 0.5
              )
            )
          ) / method:glasscache_calls:rate5m > 0.01
        for: 10m
        labels:
          severity: warning
        annotations:
          summary: '{{ $labels.cache_subject }}.{{ $labels.cache_method }} answers {{ $value | humanizePercentage }} of calls with a fallback'
          description: The backend is failing or slow. Callers get old values now, and errors once fallbackTtl has run out.

      - alert: GlasscacheShedding
        expr: |
          sum by (job, cache_subject, cache_method) (rate(glasscache_shed_total[5m]))
          / method:glasscache_calls:rate5m > 0.01
        for: 10m
        labels:
          severity: warning
        annotations:
          summary: '{{ $labels.cache_subject }}.{{ $labels.cache_method }} sheds {{ $value | humanizePercentage }} of calls'
          description: These get a fallback or an error, with no real call. The backend is failing or slow, or concurrency is too low.

      # One good probe ends a pause, which would keep restarting `for`.
      - alert: GlasscacheMethodPaused
        expr: max by (job, cache_subject, cache_method) (avg_over_time(glasscache_method_paused[5m])) > 0.5
        for: 3m
        labels:
          severity: warning
        annotations:
          summary: '{{ $labels.cache_subject }}.{{ $labels.cache_method }} is paused by backoff'
          description: Its real calls keep failing, and only probes reach the backend. Each miss gets a fallback or an error.

      # The breaker of a store that half works opens and closes, which would keep restarting `for`.
      - alert: GlasscacheBreakerOpen
        expr: max by (job, cache_subject, cache_tier) (avg_over_time(glasscache_remote_breaker_open[5m])) > 0.5
        for: 3m
        labels:
          severity: warning
        annotations:
          summary: '{{ $labels.cache_subject }} cannot reach {{ $labels.cache_tier }}'
          description: The backend takes the calls that this tier would answer, and invalidations are waiting to be retried.

      # An open breaker stops most reads and writes, so probes count too: as reads, and as a sign of life.
      - alert: GlasscacheReadsFailing
        expr: |
          sum by (job, cache_subject, cache_tier) (operation:glasscache_remote_operations:rate5m{cache_operation=~"get|probe", error_type!=""})
          / sum by (job, cache_subject, cache_tier) (operation:glasscache_remote_operations:rate5m{cache_operation=~"get|probe"})
          > 0.1
          and
          sum by (job, cache_subject, cache_tier) (operation:glasscache_remote_operations:rate5m{cache_operation!="get", error_type=""})
          > 0
          unless
          sum by (job, cache_subject, cache_tier) (operation:glasscache_remote_operations:rate5m{cache_operation=~"set|invalidate", error_type!=""})
          / sum by (job, cache_subject, cache_tier) (operation:glasscache_remote_operations:rate5m{cache_operation=~"set|invalidate"})
          > 0.5
        for: 10m
        labels:
          severity: warning
        annotations:
          summary: '{{ $labels.cache_subject }} fails {{ $value | humanizePercentage }} of its reads from {{ $labels.cache_tier }}, while writes succeed'
          description: The backend loads again what this tier holds. Look at the error type, the size of values and remoteTimeout.

      # Each method is held to its own past, as a good ratio for one is a poor one for another.
      - alert: GlasscacheHitRatioCollapsed
        expr: |
          method:glasscache_hits:rate5m / method:glasscache_calls:rate5m < 0.5 * (
            sum_over_time(method:glasscache_hits:rate5m[6h] offset 15m)
            / sum_over_time(method:glasscache_calls:rate5m[6h] offset 15m) > 0.2
          )
          and method:glasscache_calls:rate5m > 1
        for: 10m
        labels:
          severity: warning
        annotations:
          summary: '{{ $labels.cache_subject }}.{{ $labels.cache_method }} hits on {{ $value | humanizePercentage }} of calls, under half of its usual share'
          description: Look for a rise in evictions, invalidations or bypasses, or an argument that now differs on every call.

      - alert: GlasscacheStaleShareHigh
        expr: |
          sum by (job, cache_subject, cache_method) (increase(glasscache_audits_total{cache_audit_result="changed"}[30m]))
          / (
            sum by (job, cache_subject, cache_method) (increase(glasscache_audits_total{cache_audit_result=~"same|changed"}[30m]))
            >= 100
          ) > 0.05
        for: 15m
        labels:
          severity: warning
        annotations:
          summary: '{{ $labels.cache_subject }}.{{ $labels.cache_method }} served outdated data on {{ $value | humanizePercentage }} of audited hits'
          description: Look for a write that does not invalidate, or shorten the ttl.

      # A stream that keeps failing goes from state to state, which would keep restarting `for`.
      - alert: GlasscacheDatabaseNotFollowed
        expr: |
          max by (job, db_namespace) (
            sum without (cache_state) (avg_over_time(glasscache_database_state{cache_state!="following"}[5m]))
          ) > 0.5
        for: 3m
        labels:
          severity: warning
        annotations:
          summary: 'The changes of {{ or $labels.db_namespace "a database" }} are not being followed'
          description: Calls go to the database meanwhile. Look at the watcher's errors, or run glasscache postgres check.
