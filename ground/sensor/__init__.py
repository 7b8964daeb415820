"""What one view says of the sensor (Kieffer et al. 2002, section 4; Kieffer & Wildey 1985)."""
