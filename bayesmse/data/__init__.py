"""StockData and one reader per format."""
