"""The public Python interface (docs/python.md). Import its names from ``areaflip`` itself."""
