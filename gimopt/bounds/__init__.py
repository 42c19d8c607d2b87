"""Relaxations that certify how near a design is to the optimum. `docs/certificates.md` derives them."""
