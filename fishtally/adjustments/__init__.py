"""The arithmetic that both schools need. Their agreement cannot check it, so keep it small."""
