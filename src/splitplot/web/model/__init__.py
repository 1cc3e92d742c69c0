"""The page's model: its columns and its formula as plain values, and the changes that the controls make to them."""
