"""From what a caller brings (trees, arrays, Py-ART radars, filters and guides) to what a method takes."""
