"""Any model, through its `predict` alone, once every movable column has steps or levels."""

from strategic_plugins._models.enumeration.confirming import EnumeratingReader

READERS = {"enumeration": EnumeratingReader()}
