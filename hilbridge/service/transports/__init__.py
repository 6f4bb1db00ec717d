"""The ways to the served lab: ZeroMQ, MQTT and HTTP."""
