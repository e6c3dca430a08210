"""Super-resolution methods, and the sensor model that they share."""
