"""Recovery schemes, one subpackage each."""
