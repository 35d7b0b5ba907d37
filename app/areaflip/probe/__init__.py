"""Finding out, by what it does with packets, whether a switch can run areaflip."""
