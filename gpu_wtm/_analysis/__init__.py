"""What is made of results: statistics, joins and pictures."""
