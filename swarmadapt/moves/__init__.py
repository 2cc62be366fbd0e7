"""The papers' equations as pure functions of whole populations."""
