"""The paper's own toolchain: Conjure, Savile Row, and a solver behind Savile Row."""
