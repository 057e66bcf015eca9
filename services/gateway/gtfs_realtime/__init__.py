"""GTFS-Realtime trip updates: ours from the forecast, and others' as delays and changes."""
