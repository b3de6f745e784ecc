"""What a review panel asks of advice: refits and prior sensitivity."""
