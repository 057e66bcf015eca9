"""Turns the domain's objects into protobuf messages, and checks and reads them back."""
