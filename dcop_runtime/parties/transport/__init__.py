"""Carries messages between processes. Each kind of broker has a package here."""
