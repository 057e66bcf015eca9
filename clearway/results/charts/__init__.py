"""The charts and pictures of the reports."""
