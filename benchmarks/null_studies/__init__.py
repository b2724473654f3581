"""Studies with no effect, built from real recordings. docs/validation.md describes them."""
