"""The recurring protocols that algorithms are made of. They are public."""
