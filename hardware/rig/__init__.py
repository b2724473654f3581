"""The rig file, which describes one lab's equipment."""
