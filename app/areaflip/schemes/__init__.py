"""The recovery schemes that add to area recovery, one folder each (docs/adding-a-scheme.md)."""
