"""What a run leaves behind: tables, a summary and a report."""
