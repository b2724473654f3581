"""Deciding which trials count: by rule, and by a person who is blind to the condition."""
