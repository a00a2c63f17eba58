"""Diameter Rf: accounting requests from IMS nodes, made into call records."""
