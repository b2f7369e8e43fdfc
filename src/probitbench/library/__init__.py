"""The named problems, their certified references, and the folder in which a problem is handed to other languages."""
