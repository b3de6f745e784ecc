"""The stock under the advice, with its risks and what casts doubt on them."""
