"""Carries messages between processes. Each kind of broker has a package here.

A package gives `Party` and `Coordinator` what `nats/` does: a `Transport` of frames in order and
with no loss, a `Heartbeat` at each party, and the coordinator's `Membership`.
"""
