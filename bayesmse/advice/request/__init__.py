"""What was asked for: from Python, the command line, a stock file or a stored result."""
