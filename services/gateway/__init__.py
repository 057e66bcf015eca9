"""The gRPC API and the console. It learns everything from the topics."""

from .gateway import Gateway

__all__ = ["Gateway"]
