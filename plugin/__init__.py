"""What QGIS sees once: the plugin, its provider, its settings and the styling of results."""
