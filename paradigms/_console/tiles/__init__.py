"""The plots of the console, arranged for the task at hand."""
