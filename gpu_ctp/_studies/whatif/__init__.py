"""What-if cases: changes to one model, solved in chunks and compared with it."""
