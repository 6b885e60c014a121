"""The `dcop` command. Its modules import the heavy ones only when a command runs."""
