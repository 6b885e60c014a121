"""`dcop experiment`: many runs from one plan, into one folder."""
