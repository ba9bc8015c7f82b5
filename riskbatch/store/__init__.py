"""The system of record and the model store."""
