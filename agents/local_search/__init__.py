"""DSA, MGM and Max-Sum: quick, with no guarantee."""
