"""Starting a paradigm: its options, its script, the start dialog, and one run from end to end."""
