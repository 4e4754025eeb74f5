"""The choice of values that the variables' formats can hold. `choice.py` is the way in."""
