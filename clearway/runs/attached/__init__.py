"""Tools for a field of someone else's: feeding Clearway from one, and auditing what one sends."""
