"""The experiments of Suzuki et al., on area recovery."""
