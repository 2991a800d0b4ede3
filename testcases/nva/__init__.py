"""Cases for the TWK NVA65."""
