"""The station file: models, units and dated changes."""
