"""Looking at the method: data with a known truth, maps, ring profiles and sweep summaries."""
