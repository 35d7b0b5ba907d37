"""What a lab is built from: namespaces, daemons and cables."""
