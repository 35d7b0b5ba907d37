"""Area-based recovery (Suzuki et al.): one configuration for each pattern of failed areas."""
