"""The charging gateway: from call records to files, and from files to their receivers."""
