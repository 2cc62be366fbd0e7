"""What a run keeps in files: its checkpoint, its log, and tables of known points."""
