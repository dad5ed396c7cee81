"""The command line: one thin file per command. May import any package, and alone prints."""
