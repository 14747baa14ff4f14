"""The paper's integer programmes for a slit unit: at one pointing, and at one angle (the COSP)."""
