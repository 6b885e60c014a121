"""A party, which joins a run and hosts its own agents.

`process` joins, and `follower` takes the steps. What differs between a plain run and a private one
is in `plain_side` and `private_side`.
"""
