"""Generated from protos/clearway/v1 by `make protos`."""
