"""Every finding's sentence, by its code, and each option as its reader would type it."""
