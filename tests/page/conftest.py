from tests.page.browser import page  # noqa: F401
