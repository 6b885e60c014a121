"""Agents, mailboxes, channels, clocks and schedules. Nothing here knows an algorithm."""
