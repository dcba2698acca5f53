"""Downloads from DATRAS, the database of trawl surveys that ICES keeps."""
