"""The ways from a specification to a checked answer, behind one protocol."""
