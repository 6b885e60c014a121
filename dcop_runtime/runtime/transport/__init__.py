"""Carries envelopes between processes, over NATS JetStream."""
