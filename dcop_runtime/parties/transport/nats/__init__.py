"""All that knows NATS: the connection, the JetStream stream, and heartbeats."""
