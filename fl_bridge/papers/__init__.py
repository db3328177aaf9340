"""Results of other papers that need no training. ``ota-fl reproduce NAME`` runs and judges them."""
