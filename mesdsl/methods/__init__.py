"""The solution methods, behind the protocol in `protocol`."""
