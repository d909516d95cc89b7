"""A known run, in bulk: plans in, columns of answers out."""
