"""The expression language: from text to a tree in which every name is resolved."""
