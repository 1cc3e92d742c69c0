"""Tables and notes, with their text, JSON and notebook forms."""
