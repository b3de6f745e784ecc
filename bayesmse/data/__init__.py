"""StockData and one reader per format. Private: import from ."""
