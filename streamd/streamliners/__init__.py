"""Rules from a variable's domain to candidate constraints."""
