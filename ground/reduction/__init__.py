"""From counts to an irradiance (Kieffer, Jarecke & Pearlman 2002; Kieffer et al. 1999)."""
