"""Stage 4: describes the portfolios to the dashboard, `streamer status`, /healthz and /metrics."""
