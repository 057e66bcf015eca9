"""Plans with a decision before it is made, to check it and to tell what it would do."""
