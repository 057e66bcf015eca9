"""Bounds and proofs by groups of trains, with a search that learns from its dead ends."""
