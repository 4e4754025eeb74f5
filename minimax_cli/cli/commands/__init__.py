"""One module for each command. They import NumPy only inside functions, to keep the help quick."""
