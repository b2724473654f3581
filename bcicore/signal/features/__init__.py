"""The features that the online pipeline can compute from a window of filtered EEG."""
