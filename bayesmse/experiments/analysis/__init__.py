"""What stored results say: verdicts, cautions, and whether new data are like those tested."""
