from .errors import StoreError as StoreError
from .store import Store as Store
from .store import open_store as open_store
from .versions import FORMAT_VERSION as FORMAT_VERSION
