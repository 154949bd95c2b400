"""What every problem is made of: `Problem`, `Step` and the optional parts."""
