"""The made-up files of docs/tutorial.md. `python -m scripts.tutorial_files` makes the CSV ones."""
