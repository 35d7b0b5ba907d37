"""A controller's stored state: in a directory, or in etcd, where its standbys share it."""
