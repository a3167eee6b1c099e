from console.browser import tab, visit  # noqa: F401
