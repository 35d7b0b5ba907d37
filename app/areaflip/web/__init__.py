"""The map: what to draw, worked out here, and the page in ``static/`` that draws it."""
