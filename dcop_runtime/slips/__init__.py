"""Detectors of *slips*: input that can be read, but is hardly what its writer meant.

A detector gives a sentence that names the cause, or nothing. `refusal.refuse` turns sentences into
the error. A reader first gathers a whole file's with `Reading.slip`, which heeds `--as-written`.

The one that must evaluate an expression, for float noise, is `scenarios/expressions/rounding.py`.
"""
