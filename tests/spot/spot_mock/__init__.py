"""A strict mock of Spot's gRPC services, built on the vendor's own message definitions."""
