"""Tables, figures and the HTML page. It reads the CSV tables and nothing else."""
