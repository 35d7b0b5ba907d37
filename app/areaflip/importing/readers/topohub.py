"""The networks of the TopoHub package, by name."""

import re
import warnings

from areaflip.importing.readers.node_link import read_node_link
from areaflip.importing.records import Part
from areaflip.model.errors import InputError

PREFIX = "topohub:"


def read_topohub(source: str) -> Part:
    key = source.removeprefix(PREFIX)
    if not re.fullmatch(r"\w[\w.+-]{0,99}(/\w[\w.+-]{0,99}){1,5}", key):
        raise InputError(f'{source}: a source must look like "{PREFIX}sndlib/germany50"')
    try:
        import topohub
    except ImportError:
        raise InputError('TopoHub is not installed. Run "pip install topohub"') from None
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ResourceWarning)  # it leaves its file open
            return read_node_link(dict(topohub.get(key)), source)
    except KeyError:
        raise InputError(
            f'{source}: TopoHub has no such network. Names keep their case, as in "{PREFIX}'
            f'topozoo/Abilene" and "{PREFIX}sndlib/germany50"'
        ) from None
