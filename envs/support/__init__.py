"""What every part needs and no queue knows of: errors, validated descriptions, labels and files."""
