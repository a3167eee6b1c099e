from console.browser import browser, visit  # noqa: F401
