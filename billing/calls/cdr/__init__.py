"""The formats of CDR files: TS 32.298 records in BER, the TS 32.297 layout, and CSV. No Django inside."""
