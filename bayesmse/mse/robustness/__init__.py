"""Named changes to the truth, against which a procedure is tested without being told."""
