"""The docked views. Each draws the session and sends it commands."""
