"""The files that are derived from the journal, and can be rebuilt: tables and markers."""
