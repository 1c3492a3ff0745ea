# Add this file to `rule_files`, and scrape the daemon's web.listen as the job "streamer".
groups:
  - name: streamer
    rules:
      - alert: StreamerDown
        expr: up{job="streamer"} == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} does not answer"

      - alert: StreamerUnhealthy
        expr: streamer_healthy == 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} is unhealthy; /healthz says why"

      - alert: StreamerHalted
        expr: streamer_portfolio_state{state="halted"} == 1
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.portfolio }} is halted; `streamer status` says why"

      - alert: StreamerDrawdown
        expr: streamer_portfolio_drawdown > 0.2
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.portfolio }} is {{ $value | humanizePercentage }} below its peak"

      # On a feed of candles, make this longer than the period.
      - alert: StreamerQuietCoin
        expr: streamer_price_age_seconds > 900
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.symbol }} has had no price for {{ $value | humanizeDuration }}"

      - alert: StreamerFeedReconnecting
        expr: increase(streamer_feed_reconnections_total[30m]) > 10
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} keeps losing its feed"

      - alert: StreamerOutboxWaiting
        expr: streamer_outbox_depth > 0 and streamer_broker_connected == 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $value }} messages of {{ $labels.instance }} wait for the broker"
