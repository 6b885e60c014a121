"""Why a plan costs what it does, and why there is none."""
