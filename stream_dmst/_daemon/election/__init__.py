"""Which replica leads. This package alone knows etcd, and it knows nothing of the broker."""
