"""What users type and save: arguments, text, tables, documents, quantities, and safe files."""
