"""The service over HTTP: the routes with their schemas, and the guard that every request passes first."""
