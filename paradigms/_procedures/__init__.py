"""Interactive procedures that paradigms share: MVC, hotspot, thresholds and curves."""
