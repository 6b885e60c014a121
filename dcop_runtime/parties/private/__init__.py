"""What keeps a private run private: keys, sealed mail, masks, and secure sums of figures."""
