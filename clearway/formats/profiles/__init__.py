"""One train and one running path, for a speed profile: railtoolkit and TTOBench."""
