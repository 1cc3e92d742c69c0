"""`--edit`: changes that are made to a table as it is read. The file is never altered."""
