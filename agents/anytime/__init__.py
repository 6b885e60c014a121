"""What the anytime methods share: an agent's arrays, its tree, its totals and its effort.

An agent here plays one variable, or all of an owner's variables.
"""
