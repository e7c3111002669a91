"""The operator's page. The service renders its parts, and the browser asks for them again and again."""

from mesdsl.service.page.routes import make_router

__all__ = ["make_router"]
