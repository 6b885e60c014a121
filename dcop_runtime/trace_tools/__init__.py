"""What `dcop trace` does with a trace: show, count, check, replay and draw it."""
