"""The store's error."""


class StoreError(Exception):
    """A store cannot be used as asked. The message is written for the user."""
