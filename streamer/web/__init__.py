"""HTTP: the dashboard, the controls, /healthz and /metrics."""
