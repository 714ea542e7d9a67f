"""What other programs read: GeoTIFF, GeoJSON, CSV and Excel."""
