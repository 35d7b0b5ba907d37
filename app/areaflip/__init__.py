"""Area-based disaster recovery for OpenFlow networks.

The supported interface is the ``areaflip`` command, its file formats and its HTTP API. The
modules of this package are internal and change between releases.
"""

__version__ = "0.1.0"
