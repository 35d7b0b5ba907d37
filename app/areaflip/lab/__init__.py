"""The emulated network: Mininet, Open vSwitch, traffic probes and drills."""
