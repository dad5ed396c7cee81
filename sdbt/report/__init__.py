"""Tables, figures, and the Markdown and HTML that hold them. May import `storage` and below."""
