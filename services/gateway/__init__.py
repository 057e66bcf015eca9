"""The gateway: the gRPC API and the dispatcher's console. It learns everything from the topics."""

from .gateway import Gateway

__all__ = ["Gateway"]
