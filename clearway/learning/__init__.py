"""What is learnt from past running: how delays develop, and how long running and dwells take."""
