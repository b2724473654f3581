"""`erdloop import`: other programs' recordings become ordinary session folders."""
