"""A workbench for decentralized consensus optimization."""

from importlib.metadata import version

import lazy_loader

from workbench.common import moved

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
__version__ = version("consensus-workbench")
moved.install()
