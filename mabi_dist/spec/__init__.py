"""YAML in; validated, resolved scenarios and policies out, with their ids."""

import lazy_loader

# Each name is imported on first use: `run` names its arguments' types before it starts a worker.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
