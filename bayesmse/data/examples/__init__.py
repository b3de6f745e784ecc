"""The data of ``example:NAME``, and the script that invents those that are not real."""
