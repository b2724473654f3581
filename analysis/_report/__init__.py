"""Writing the report's files. Nothing here measures a session or runs a test."""
