"""What any long-running part needs: tasks, back-off, addresses, logs, systemd and text encodings."""
