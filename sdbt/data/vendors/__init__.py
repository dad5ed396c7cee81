"""What each source's columns and codes mean. Within `data`, may import only `names`."""
