"""The lab as a service: commands over ZeroMQ, telemetry, MQTT and the dashboard."""
