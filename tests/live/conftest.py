import os

import pytest

from areaflip.controller.framework import choose
from areaflip.lab import machine
from areaflip.model.errors import InputError


@pytest.fixture(scope="session", autouse=True)
def able_machine():
    try:
        machine.prepare()
        choose("ryu")
    except InputError as error:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(str(error))
