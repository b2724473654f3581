"""Readers of files that people and other programs write: recordings, tables and TOML."""
