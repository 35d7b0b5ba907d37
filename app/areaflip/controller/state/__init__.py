"""What a controller keeps outside itself: in a directory, or in etcd with its standbys."""
