"""All devices' gradients from one pass over all their samples, where that changes nothing."""
