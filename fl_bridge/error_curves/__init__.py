"""A link's error without training: ``ota-fl mse``."""
