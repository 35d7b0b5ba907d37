"""The map. These modules compute what to draw, and the page in ``static/`` draws it."""
