"""What one owner solves alone in a decomposition. Nothing here sends a message.

To add a kind of subproblem, subclass `interface.Subproblem`, as `diagram/subproblem.py` does. A
subclass of `Market` or `Auto` chooses it, as its `subproblem`.
"""
