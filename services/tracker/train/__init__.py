"""One followed train: where it is reckoned to be, what it holds, and when it has gone."""
