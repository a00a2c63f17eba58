"""Call records, CDR files and their transfer."""
