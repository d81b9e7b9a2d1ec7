"""The HTML report and the display in notebooks. The sentences are in the templates."""
