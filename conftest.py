"""Doctests run on every module but these, which need a started framework or run a command."""

collect_ignore = [
    "app/areaflip/__main__.py",
    "app/areaflip/controller/openflow/app.py",
    "app/areaflip/controller/server.py",
    "tests/samples/faulty_app.py",
]
